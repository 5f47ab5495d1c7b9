# /etc/jc/config.yaml of a shared server. See ../shared-server.md.
profiles:
  default:
    api_key: file:///etc/jc/secrets/jumpcloud
    signing_key: file:///etc/jc/secrets/signing.pem
    # Add the output of `jc audit pubkey` here, unless a command run as root has added it already:
    # signing_pubkey: ...
mcp:
  public_url: https://jc.example.com
  trusted_proxies: [127.0.0.1]
  metrics_addr: 127.0.0.1:9464
  auth:
    oidc:
      issuer: https://id.example.com
      audience: https://jc.example.com/mcp
    required_scopes: [jc]
  roles:
    reader: { tools: ["*"], read_only: true }
    helpdesk: { tools: ["users_*", "groups_*", graph_unbind, access_requests_revoke] }
    operator: { tools: ["*"] }
  local_roles: [operator]
  sign_destructive_ops: true
  require_step_up_for_destructive: true
  require_distinct_approver: true
  step_up_authenticator: passkey
  approval_origin: https://jc.example.com
  approval_callback_addr: 127.0.0.1:8765
  approval_webhook_url: file:///etc/jc/secrets/slack
  approval_webhook_format: slack
  approval_timeout: 15m
  approval_wait: 45s
audit:
  sinks:
    - type: sql
      url: file:///etc/jc/secrets/database
  timestamp:
    url: http://timestamp.example.com
