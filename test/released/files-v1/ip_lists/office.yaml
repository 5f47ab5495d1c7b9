# yaml-language-server: $schema=../jc.schema.json
version: 1
kind: ip_list
name: Office
description: Head office
ips:
  - "192.0.2.0/24"
  - "198.51.100.7"
