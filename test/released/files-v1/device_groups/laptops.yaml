# yaml-language-server: $schema=../jc.schema.json
version: 1
kind: device_group
name: Laptops
description: Staff laptops
email: ""
attributes: {}
membershipMethod: STATIC
memberQuery: {}
memberQueryExemptions: []
memberSuggestionsNotify: false
members:
  - ALICE-MBP
  - BOB-WIN
  - CAROL-WIN
bound_to:
  - policy: Screen lock
