import { GtoError, messageOf } from "./errors.js";
import { redact } from "./wording.js";

/** An answer that trying again may change: no status at all, a time-out, throttling or a server error. */
export function isTransient(status: number | undefined): boolean {
  return status === undefined || status < 300 || status === 408 || status === 429 || (status >= 500 && status !== 501);
}

export function unavailable(location: string, cause: unknown): GtoError {
  const inner = cause instanceof Error && cause.cause ? cause.cause : cause;
  const reason = messageOf(inner).split("\n")[0] || String((inner as { code?: string }).code ?? "no answer");
  return new GtoError("remote_unavailable", redact(`${location} is not answering: ${reason}`), {
    hint: "Check the network and the remote's address, then run the command again; finished parts are not sent twice.",
    cause,
  });
}

export function refused(location: string, reason: string, hint?: string): GtoError {
  return new GtoError("remote_refused", redact(`${location} refused the request: ${reason}`), { hint });
}
