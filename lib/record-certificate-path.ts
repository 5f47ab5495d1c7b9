// Finds the path from a timestamp authority's certificate to one that the examiner trusts.

import type { X509Certificate } from "node:crypto";
import { messageOf } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import {
  BASIC_CONSTRAINTS,
  type Certificate,
  EXTENDED_USAGE,
  extensionOf,
  isSignedBy,
  KEY_USAGE,
  readCertificate,
  requireInForce,
  TIME_STAMPING,
  unfit,
} from "./record-certificate.ts";
import { countOf, fieldsOf, hasBit, isTrue, oidOf, TAG } from "./record-der.ts";

const NAME_CONSTRAINTS = "2.5.29.30";
const ANY_USAGE = "2.5.29.37.0";
const SIGNS_CERTIFICATES = 5;
const MOST_KEPT = 256;

/** The certificates that an examiner trusts, and what has been learnt of others, since every stamp repeats them. */
export class TrustedCertificates {
  private readonly known = new Map<string, Certificate>();
  private readonly proven = new WeakMap<Certificate, Certificate>();

  constructor(readonly anchors: readonly X509Certificate[]) {}

  read(bytes: Buffer): Certificate {
    const id = bytes.toString("latin1");
    const certificate = this.known.get(id) ?? readCertificate(Buffer.from(bytes));
    if (this.known.size >= MOST_KEPT) this.known.clear();
    this.known.set(id, certificate);
    return certificate;
  }

  /**
   * Why no path leads from `signer` through the certificates that came with it to a trusted one, as of `time`;
   * undefined when one does. Any trusted certificate ends a path: a root, an intermediate, or the signer's own.
   */
  pathTrouble(signer: Certificate, offered: Buffer[], time: Date): string | undefined {
    const troubles: string[] = [];
    const attempt = <T>(step: () => T): T[] => {
      try {
        return [step()];
      } catch (error) {
        troubles.push(messageOf(error));
        return [];
      }
    };
    const others = offered.flatMap((bytes) => attempt(() => this.read(bytes)));
    // Breadth first, and each certificate once, so that neither a loop nor cross-signing multiplies the work.
    const intermediatesUpTo = new Map([[signer, 0]]);
    for (const [child, below] of intermediatesUpTo) {
      if (this.anchors.some((anchor) => anchor.raw.equals(child.x509.raw))) return undefined;
      const named = this.anchors.filter((anchor) => anchor.subject === child.x509.issuer);
      const anchors = named.flatMap(({ raw }) => attempt(() => this.read(raw)));
      for (const issuer of [...anchors, ...others]) {
        if (intermediatesUpTo.has(issuer) || issuer.x509.subject !== child.x509.issuer) continue;
        attempt(() => {
          this.requireIssued(child, issuer);
          requireInForce(issuer, time);
          requireAuthority(issuer, below);
          intermediatesUpTo.set(issuer, issuer.x509.subject === issuer.x509.issuer ? below : below + 1);
        });
      }
    }
    const lead = `it is signed by ${quoted(signer.name)}, which leads to none of the trusted certificates`;
    return troubles.length > 0 ? `${lead}: ${troubles[0]}` : lead;
  }

  private requireIssued(child: Certificate, issuer: Certificate): void {
    if (this.proven.get(child) === issuer) return;
    if (!isSignedBy(child.signed, issuer)) throw unfit(child, `was not signed by the key of ${quoted(issuer.name)}`);
    this.proven.set(child, issuer);
  }
}

/** Throws unless a certificate may vouch for a timestamp authority through `below` intermediates. */
function requireAuthority(issuer: Certificate, below: number): void {
  const constraints = extensionOf(issuer, BASIC_CONSTRAINTS);
  const fields = constraints && fieldsOf(constraints);
  const usage = extensionOf(issuer, KEY_USAGE);
  if (!isTrue(fields?.optional(TAG.boolean)) || (usage && !hasBit(usage, SIGNS_CERTIFICATES))) {
    throw unfit(issuer, "may not issue certificates");
  }
  const longest = fields?.optional(TAG.integer);
  if (longest && countOf(longest) < below) throw unfit(issuer, "allows fewer intermediate certificates below it");
  const purposes = extensionOf(issuer, EXTENDED_USAGE)?.children.map(oidOf);
  if (purposes && !purposes.includes(TIME_STAMPING) && !purposes.includes(ANY_USAGE)) {
    throw unfit(issuer, "is for other purposes than timestamps");
  }
  if (issuer.extensions.has(NAME_CONSTRAINTS)) throw unfit(issuer, "has name constraints, which jc does not check");
}
