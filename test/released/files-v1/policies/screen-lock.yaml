# yaml-language-server: $schema=../jc.schema.json
version: 1
kind: policy
name: Screen lock
notes: Five minutes
template: lock_screen_darwin
values:
  timeout: 300
