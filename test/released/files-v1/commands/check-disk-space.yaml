# yaml-language-server: $schema=../jc.schema.json
version: 1
kind: command
name: Check disk space
description: ""
commandType: linux
command: df -h
shell: ""
user: "000000000000000000000000"
sudo: false
timeout: "120"
launchType: manual
trigger: ""
listensTo: ""
schedule: ""
scheduleRepeatType: ""
commandRunners: []
