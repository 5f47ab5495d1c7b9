# yaml-language-server: $schema=../jc.schema.json
version: 1
kind: command
name: Rotate logs
description: ""
commandType: linux
command: logrotate -f /etc/logrotate.conf
shell: ""
user: "000000000000000000000000"
sudo: false
timeout: "120"
launchType: trigger
trigger: rotate-logs
listensTo: ""
schedule: ""
scheduleRepeatType: ""
commandRunners: []
