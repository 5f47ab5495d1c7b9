profiles:
  default:
    api_key: keychain://jc/default
    org_id: "64a0c0de0000000000000001"
    signing_key: file:///home/jc-v3-fixture/server/old.pem
    signing_pubkey: SCh5NRpEm5OLoEc1aZG6PHCBFi84zYtKApzju/2g9P0=
mcp:
  sign_destructive_ops: true
audit:
  sinks:
    - {type: http, url: "http://127.0.0.1:28417/in"}
