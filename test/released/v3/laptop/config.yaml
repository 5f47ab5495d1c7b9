profiles:
  default:
    api_key: keychain://jc/default
    org_id: "64a0c0de0000000000000001"
    signing_pubkey: XgPiBYFbLRhhH9kgGI1IIThXFa8OIuxwZ5zRqI0JFkQ=
mcp:
  sign_destructive_ops: true
  require_step_up_for_destructive: true
  step_up_authenticator: passkey
  auth:
    api_keys:
      - {"id":"ci-bot","roles":[],"sha256":"8fd79bacdd88e82a128be41c6f7eecfcde6174f7fd1b18eafcbb2584802cd060"}
audit:
  timestamp:
    url: http://127.0.0.1:34237/tsr
insights:
  saved_searches:
    sign-ins:
      service: sso
      last: "24h"
      event_type: sso_auth
      limit: 2
      sort: DESC
aliases:
  people: "users list --ids"
