# yaml-language-server: $schema=../jc.schema.json
version: 1
kind: user_group
name: Sales
description: Sells the product
email: ""
attributes: {}
membershipMethod: STATIC
memberQuery: {}
memberQueryExemptions: []
memberSuggestionsNotify: false
members:
  - bob
  - carol
  - mike
  - tina
bound_to: []
