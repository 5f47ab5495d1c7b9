# yaml-language-server: $schema=../jc.schema.json
version: 1
kind: device_group
name: Servers
description: Build machines
email: ""
attributes:
  tier: build
membershipMethod: DYNAMIC_REVIEW_REQUIRED
memberQuery:
  filters:
    - field: osFamily
      operation: equals
      value: linux
memberQueryExemptions: []
memberSuggestionsNotify: false
members: []
bound_to:
  - command: Check disk space
