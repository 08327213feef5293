//! The verifier of Hitless.
