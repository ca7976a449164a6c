/** Stable identifiers for what went wrong. Messages may be reworded; these may not. */
export type ErrorCode =
  | "usage"
  | "invalid_name"
  | "invalid_version"
  | "invalid_config"
  | "limit_exceeded"
  | "not_a_repository"
  | "no_identity"
  | "not_found"
  | "conflict"
  | "refused"
  | "policy_violation"
  | "git_failed"
  | "locked"
  | "no_data"
  | "missing_data"
  | "damaged"
  | "unsupported_format"
  | "unsafe_path"
  | "would_lose_data"
  | "source_changed"
  | "no_remote"
  | "remote_refused"
  | "remote_unavailable"
  | "missing_dependency"
  | "query_failed"
  | "chain_failed"
  | "command_failed"
  | "io_error"
  | "aborted"
  | "internal";

/** The one error type that the library throws. */
export class GtoError extends Error {
  override readonly name = "GtoError";
  readonly code: ErrorCode;
  /** What to try next. */
  readonly hint: string | undefined;

  constructor(code: ErrorCode, message: string, options: { hint?: string; cause?: unknown } = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    this.hint = options.hint;
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is GtoError {
  return error instanceof GtoError && codes.includes(error.code);
}

/** The `ENOENT`-style code of an operating-system error. */
export function systemCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" && /^E[A-Z_0-9]+$/.test(code) && !code.startsWith("ERR_") ? code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const NO_SPACE = "Free some space and run the command again; existing versions are unharmed.";
const SYSTEM_HINTS: Record<string, string> = {
  ENOSPC: NO_SPACE,
  EDQUOT: NO_SPACE,
  EACCES: "Check the permissions of that path.",
  EPERM: "Check the permissions of that path.",
  EROFS: "That file system is read-only.",
};

/** Once `signal` has aborted, any failure is put down to that. */
export function toGtoError(error: unknown, signal?: AbortSignal): GtoError {
  if (signal?.aborted || (error instanceof Error && error.name === "AbortError")) {
    return new GtoError("aborted", "Interrupted.", { cause: error });
  }
  if (error instanceof GtoError) return error;
  const code = systemCode(error);
  if (code) return new GtoError("io_error", messageOf(error), { hint: SYSTEM_HINTS[code], cause: error });
  return new GtoError("internal", `Unexpected failure: ${messageOf(error)}`, {
    hint: "Run again with --traceback and report the output.",
    cause: error,
  });
}

/** For a value that the surrounding code has made sure of. */
export function must<T>(value: T | undefined | null): T {
  if (value === undefined || value === null) throw new Error("a value that must be there is missing");
  return value;
}
