//! Rehearses plans on real routing daemons for Hitless.
