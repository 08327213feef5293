//! The limits on policies that call each other, in every dialect. Without them a short text could take for ever to follow.

/// The longest chain of route maps. FRR gives up at 11, and a plan adds one of its own.
pub const LONGEST_CALL_CHAIN: usize = 8;
/// The most entries, statements or terms that the calls of one policy may lead to.
pub const MOST_CALLED: usize = 100_000;
/// What a route map past either has.
pub const TOO_MANY_CALLS: &str = "calls in a circle, more than 8 maps deep, or to over 100,000 entries";
