// Has the browser's passkey sign a challenge, or makes a new passkey.

/** What jc gives for either. Only an enrolment has a `user`. */
export type PasskeyOptions = { challenge: string; rp_id: string; credentials: string[] } & (
  | { time: string }
  | { user: string; name: string; algorithms: number[] }
);

function bytes(text: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (each) => each.charCodeAt(0));
}

function base64url(buffer: ArrayBuffer): string {
  const plain = btoa(String.fromCharCode(...new Uint8Array(buffer)));
  return plain.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** The passkey's answer, as jc takes it. */
export async function askPasskey(options: PasskeyOptions, signal: AbortSignal): Promise<Record<string, string>> {
  const challenge = bytes(options.challenge);
  const known = options.credentials.map((id) => ({ type: "public-key" as const, id: bytes(id) }));
  if ("user" in options) {
    const publicKey: PublicKeyCredentialCreationOptions = {
      challenge,
      rp: { id: options.rp_id, name: "jc" },
      user: { id: bytes(options.user), name: options.name, displayName: options.name },
      pubKeyCredParams: options.algorithms.map((alg) => ({ type: "public-key", alg })),
      excludeCredentials: known,
      authenticatorSelection: { userVerification: "required" },
      attestation: "none",
    };
    const made = (await navigator.credentials.create({ publicKey, signal })) as PublicKeyCredential;
    const { clientDataJSON, attestationObject } = made.response as AuthenticatorAttestationResponse;
    return { client_data: base64url(clientDataJSON), attestation: base64url(attestationObject) };
  }
  const publicKey = { challenge, rpId: options.rp_id, allowCredentials: known, userVerification: "required" as const };
  const used = (await navigator.credentials.get({ publicKey, signal })) as PublicKeyCredential;
  const { authenticatorData, clientDataJSON, signature } = used.response as AuthenticatorAssertionResponse;
  return {
    time: options.time,
    credential_id: base64url(used.rawId),
    authenticator_data: base64url(authenticatorData),
    client_data: base64url(clientDataJSON),
    signature: base64url(signature),
  };
}
