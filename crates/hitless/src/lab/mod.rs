//! Rehearses plans on real routing daemons.
