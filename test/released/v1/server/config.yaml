audit:
  sinks:
    - {type: http, url: "http://127.0.0.1:28417/in", token: env://SINK_TOKEN}
    - {type: splunk, url: "http://127.0.0.1:28417", token: env://SINK_TOKEN, index: audit}
    - {type: datadog, url: "http://127.0.0.1:28417", token: env://SINK_TOKEN}
active_profile: default
profiles:
  default:
    auth_method: api_key
    api_key: keychain://jc/default
    org_id: "64a0c0de0000000000000001"
    region: us
    signing_key: ssh-agent://SHA256:8hU4iP/hRpeKDusF1zy3ZBW9gKoF32CE6rxMKVTzSeo
    signing_pubkey: "7A4Y6VHQ6LnvoPOxYcOMmntfpaax52Bx9WNPrQY+bRM="
mcp:
  sign_destructive_ops: true
