//! Hitless for Python. Each function gives what its command prints with `--json`; `hitless.pyi` has the types.

mod options;

use std::path::PathBuf;

use hitless::{Plan, Simulation};
use pyo3::exceptions::{PyException, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::Serialize;

use crate::options::Keywords;

pyo3::create_exception!(hitless, Error, PyException, "Input that cannot be used, or a failure to run.");

fn raise(error: hitless::Error) -> PyErr {
    Python::attach(|py| {
        let (raised, place) = (Error::new_err(error.to_string()), error.place.as_ref());
        let value = raised.value(py);
        let set = value.setattr("code", error.code).and(value.setattr("help", &error.help));
        let set = set.and(value.setattr("file", place.map(|place| &*place.file)));
        set.and(value.setattr("line", place.map(|place| place.line).filter(|&line| line > 0))).err().unwrap_or(raised)
    })
}

/// Does the work while other Python threads run.
fn answer<T: Serialize>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, hitless::Error> + Send,
) -> PyResult<Bound<'_, PyAny>> {
    let text = py.detach(|| work().map(|result| serde_json::to_string(&result))).map_err(raise)?;
    py.import("json")?.call_method1("loads", (text.map_err(|cause| PyRuntimeError::new_err(cause.to_string()))?,))
}

/// The routing tables of a folder of configurations.
#[pyfunction(signature = (folder, **options))]
fn simulate<'py>(py: Python<'py>, folder: PathBuf, options: Option<Bound<'py, PyDict>>) -> PyResult<Bound<'py, PyAny>> {
    let read = |given: &Keywords<'_>| Ok((given.path("routes")?, given.take::<Vec<String>>("routers")?));
    let (routes, routers) = Keywords::with(options, read)?;
    answer(py, || {
        let simulation = Simulation::run(folder, routes.as_deref())?;
        let tables = simulation.tables(&routers.unwrap_or_default())?;
        Ok(serde_json::json!({ "routers": tables, "classes": simulation.classes(), "findings": simulation.findings() }))
    })
}

/// What differs after a change, and what pushing it at once can break.
#[pyfunction(signature = (before, after, **options))]
fn check<'py>(
    py: Python<'py>,
    before: PathBuf,
    after: PathBuf,
    options: Option<Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    let change = Keywords::with(options, |given| given.change(before, after))?;
    answer(py, || change.check())
}

/// Finds and proves steps in which nothing breaks, and saves them as `output`.
#[pyfunction(signature = (before, after, **options))]
fn plan<'py>(
    py: Python<'py>,
    before: PathBuf,
    after: PathBuf,
    options: Option<Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    let read = |given: &Keywords<'_>| Ok((given.change(before, after)?, given.planning()?, given.path("output")?));
    let (change, options, output) = Keywords::with(options, read)?;
    answer(py, || {
        let mut planning = change.plan(&options)?;
        planning.plan.as_mut().zip(output).map_or(Ok(()), |(plan, file)| plan.save(file))?;
        Ok(planning)
    })
}

/// Proves a plan file again.
#[pyfunction(signature = (plan, **options))]
fn verify<'py>(py: Python<'py>, plan: PathBuf, options: Option<Bound<'py, PyDict>>) -> PyResult<Bound<'py, PyAny>> {
    let options = Keywords::with(options, Keywords::verification)?;
    answer(py, || Plan::load(plan)?.verify(&options))
}

/// Plans and proves routing changes that drop no packet.
#[pymodule(name = "hitless")]
mod module {
    #[pymodule_export]
    use super::{Error, check, plan, simulate, verify};
}
