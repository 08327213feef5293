//! How often each prefix is announced or withdrawn in a dump of BGP updates.

use std::collections::BTreeMap;
use std::path::Path;

use hitless_model::{Error, Place};
use ipnet::IpNet;

use super::{Border, Feeder};
use crate::{Content, mrt, open};

/// The number of updates for each prefix in an MRT dump, from all of its peers together, in order of prefix.
pub fn churn(path: &Path) -> Result<Vec<(IpNet, u64)>, Error> {
    let help = "give an MRT dump of updates (BGP4MP): plain, gzip or bzip2";
    let bad = |message: String| Error::new("bad-updates", message, help).at(Place::new(path.to_string_lossy(), 0));
    let Content::Mrt(dump) = open(path)? else { return Err(bad("the file is no MRT dump".to_owned())) };
    let (nobody, mut counts) = (Border::default(), BTreeMap::new());
    let mut count = |prefix| *counts.entry(prefix).or_default() += 1;
    mrt::read(dump, &mut Feeder::new("", &nobody, &[]), &mut count).map_err(bad)?;
    if counts.is_empty() { Err(bad("the dump has no updates".to_owned())) } else { Ok(counts.into_iter().collect()) }
}
