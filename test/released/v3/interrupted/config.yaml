profiles:
  default:
    api_key: keychain://jc/default
    org_id: "64a0c0de0000000000000001"
    signing_pubkey: dPpGJOAfPRKrGGneGoZ1tqsYrKJDZf5gycbFp3JlKbI=
mcp:
  sign_destructive_ops: true
