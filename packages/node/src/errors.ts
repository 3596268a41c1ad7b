/** The devnet did not start or does not answer, a command failed, or an invariant is broken. */
export class HoldfastError extends Error {
  override name = "HoldfastError";
}

/** The devnet answered with an error. */
export class Refusal extends HoldfastError {
  override name = "Refusal";

  constructor(
    readonly code: string,
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}
