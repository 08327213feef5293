//! The keyword arguments, which are the command line's flags.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use hitless::{Change, Error, IpNet, Keep, Minimize, PlanOptions, Strategy, VerifyOptions};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};
use serde::de::DeserializeOwned;

/// The arguments that have not been taken yet.
pub struct Keywords<'py>(Option<Bound<'py, PyDict>>);

impl<'py> Keywords<'py> {
    /// Reads arguments with `read`, which must take them all.
    pub fn with<T>(given: Option<Bound<'py, PyDict>>, read: impl FnOnce(&Self) -> PyResult<T>) -> PyResult<T> {
        let keywords = Self(given);
        let result = read(&keywords)?;
        match keywords.0.and_then(|rest| rest.keys().iter().next()) {
            Some(name) => Err(PyTypeError::new_err(format!("unexpected keyword argument '{name}'"))),
            None => Ok(result),
        }
    }

    fn value(&self, name: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        let Some(given) = &self.0 else { return Ok(None) };
        given.call_method1("pop", (name, None::<bool>)).map(|value| Some(value).filter(|value| !value.is_none()))
    }

    pub fn path(&self, name: &str) -> PyResult<Option<PathBuf>> {
        self.value(name)?.map(|value| value.extract()).transpose()
    }

    /// Objects that JSON lacks, such as those of `ipaddress`, count as their text.
    pub fn take<T: DeserializeOwned>(&self, name: &str) -> PyResult<Option<T>> {
        let Some(value) = self.value(name)? else { return Ok(None) };
        let py = value.py();
        let fallback = [("default", py.import("builtins")?.getattr("str")?)].into_py_dict(py)?;
        let text: String = py.import("json")?.call_method("dumps", (value,), Some(&fallback))?.extract()?;
        let value = serde_json::from_str(&text).and_then(serde_json::from_value);
        value.map_err(|cause| bad(name, &cause.to_string()))
    }

    fn choice<T: Copy>(&self, name: &str, choices: [(&str, T); 3]) -> PyResult<T> {
        let Some(word) = self.take::<String>(name)? else { return Ok(choices[0].1) };
        let found = choices.iter().find(|(own, _)| *own == word).map(|(_, value)| *value);
        found.ok_or_else(|| bad(name, &format!("it is one of {}", choices.map(|(own, _)| own).join(", "))))
    }

    fn time_limit(&self, usual: Duration) -> PyResult<Duration> {
        let limit = self.take("time_limit")?.map_or(Ok(usual), Duration::try_from_secs_f64);
        limit.map_err(|_| bad("time_limit", "it is a number of seconds"))
    }

    pub fn change(&self, before: PathBuf, after: PathBuf) -> PyResult<Change> {
        let mut change = Change::new(before, after);
        (change.routes, change.spec) = (self.path("routes")?, self.path("spec")?);
        change.keep = self.take::<Keep>("keep")?.unwrap_or_default();
        change.accept = self.take("accept")?.unwrap_or_default();
        change.allow_loss = self.take::<Vec<IpNet>>("allow_loss")?.iter().flatten().map(IpNet::trunc).collect();
        change.allow_transit = self.take::<Vec<IpAddr>>("allow_transit")?.unwrap_or_default();
        change.time_limit = self.time_limit(change.time_limit)?;
        Ok(change)
    }

    pub fn planning(&self) -> PyResult<PlanOptions> {
        let mut options = PlanOptions::default();
        let methods = [("auto", Strategy::Auto), ("in-place", Strategy::InPlace), ("two-planes", Strategy::TwoPlanes)];
        let aims = [("both", Minimize::Both), ("rounds", Minimize::Rounds), ("sessions", Minimize::Sessions)];
        (options.strategy, options.minimize) = (self.choice("strategy", methods)?, self.choice("minimize", aims)?);
        options.no_temporary_sessions = self.take("no_temporary_sessions")?.unwrap_or_default();
        (options.groups, options.updates) = (self.take("groups")?.unwrap_or(1), self.path("updates")?);
        if (1..=64).contains(&options.groups) { Ok(options) } else { Err(bad("groups", "it is from 1 to 64")) }
    }

    pub fn verification(&self) -> PyResult<VerifyOptions> {
        let mut options = VerifyOptions::default();
        (options.before, options.after) = (self.path("before")?, self.path("after")?);
        (options.routes, options.samples) = (self.path("routes")?, self.take("samples")?.unwrap_or_default());
        options.time_limit = self.time_limit(options.time_limit)?;
        Ok(options)
    }
}

fn bad(name: &str, cause: &str) -> PyErr {
    crate::raise(Error::new("bad-option", format!("cannot use `{name}`: {cause}"), "see the type stubs"))
}
