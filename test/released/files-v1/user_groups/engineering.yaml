# yaml-language-server: $schema=../jc.schema.json
version: 1
kind: user_group
name: Engineering
description: Builds the product
email: ""
attributes:
  posixGroups:
    - id: 5001
      name: engineering
  sudo:
    enabled: true
    withoutPassword: false
membershipMethod: DYNAMIC_REVIEW_REQUIRED
memberQuery:
  filters:
    - field: department
      operator: eq
      value: Engineering
  queryType: FilterQuery
memberQueryExemptions: []
memberSuggestionsNotify: false
members: []
bound_to:
  - application: Wiki
  - device_group: Servers
