mcp:
  roles:
    admin: {tools: ["*"]}
    helpdesk: {tools: [users_list, users_get, users_update]}
  local_roles: [admin]
  sign_destructive_ops: true
  rate_limit: 120
  blocked_tools: devices_erase
  approval_timeout: "2m"
  auth:
    api_keys: []
  require_step_up_for_destructive: true
audit:
  sinks:
    - {type: sql, url: "sqlite://audit.db"}
  retention_days: 400
  timestamp:
    url: http://127.0.0.1:44343/tsr
active_profile: default
profiles:
  default:
    auth_method: api_key
    api_key: keychain://jc/default
    org_id: "64a0c0de0000000000000001"
    region: us
    signing_pubkey: krXpyQWqLmqSht5sFh9Ml6jVg72Ov3lIomiN1qSrHqY=
    retired_pubkeys:
      - RSJ2/BUzBb9bn44xhqEmBaWzJhfZKNoGWdOnQtCCBD8=
      - YMryfBjDczps6cjN7Tz130K2aVrgQhYw2ZXu0YNIxto=
  robot:
    auth_method: service_account
    client_id: sandbox-client
    client_secret: keychain://jc/robot:client_secret
    org_id: "64a0c0de0000000000000001"
    region: us
    auth_profile_role: read_only
