title: Open the Lyon office
changes:
  - tool: groups_user_create
    arguments: {name: Lyon}
  - tool: groups_add_member
    arguments: {group: Lyon, member: alice, member_type: user}
  - tool: users_update
    arguments: {identifier: bob, department: Lyon}
  - tool: groups_add_member
    arguments: {group: Lyon, member: bob, member_type: user}
