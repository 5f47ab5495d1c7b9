# yaml-language-server: $schema=../jc.schema.json
version: 1
kind: policy_group
name: Baseline
description: Applies to every laptop
members: []
