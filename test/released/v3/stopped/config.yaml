profiles:
  default:
    api_key: keychain://jc/default
    org_id: "64a0c0de0000000000000001"
    signing_pubkey: "4gw5YjnO3Cv41CqWzw1MACg5tKJHKVF3LbZxUNObJlQ="
mcp:
  sign_destructive_ops: true
