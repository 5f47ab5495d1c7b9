mcp:
  auth:
    oidc: {issuer: "http://127.0.0.1:28417", audience: "https://jc.example.com/mcp"}
  roles:
    helpdesk: {tools: [users_unlock]}
active_profile: default
profiles:
  default:
    auth_method: api_key
    api_key: keychain://jc/default
    org_id: "64a0c0de0000000000000001"
    region: us
