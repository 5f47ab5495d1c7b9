# yaml-language-server: $schema=../jc.schema.json
version: 1
kind: command
name: Flush DNS
description: ""
commandType: windows
command: Clear-DnsClientCache
shell: powershell
user: ""
sudo: false
timeout: "300"
launchType: manual
trigger: ""
listensTo: ""
schedule: ""
scheduleRepeatType: ""
commandRunners:
  - helpdesk@example.com
