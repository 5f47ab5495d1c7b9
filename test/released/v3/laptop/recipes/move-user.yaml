name: move-user
description: Move a user to another department.
parameters:
  - name: user
    required: true
  - name: department
    default: Legal
  - name: group
steps:
  - name: Present department
    command: users get {{ .user }} --query department
    capture: before
  - name: Change it
    command: users update {{ .user }} --department "{{ .department }}" --description "Was in {{ .before }}"
  - name: Join the group
    command: groups add-member "{{ .group }}" --user {{ .user }}
    when: "{{ .group }}"
