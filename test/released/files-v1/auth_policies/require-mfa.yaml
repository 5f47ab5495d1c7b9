# yaml-language-server: $schema=../jc.schema.json
version: 1
kind: auth_policy
name: Require MFA
description: ""
type: user_portal
disabled: false
monitorOnly: false
effect:
  action: allow
  obligations:
    mfa:
      required: true
targets:
  resources:
    - type: user_portal
  userGroups:
    inclusions:
      - Engineering
conditions: {}
