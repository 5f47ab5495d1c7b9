# yaml-language-server: $schema=../jc.schema.json
version: 1
kind: device_group
name: Quarantine
description: ""
email: ""
attributes: {}
membershipMethod: STATIC
memberQuery: {}
memberQueryExemptions: []
memberSuggestionsNotify: false
members: []
bound_to: []
