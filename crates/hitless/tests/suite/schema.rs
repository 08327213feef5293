//! Holds JSON to the schemas that the command prints.

use std::process::Command;

use serde_json::Value;

/// What the schema of this name finds wrong with some values.
pub fn faults(name: &str, values: &[Value]) -> Vec<String> {
    let printed = Command::new(env!("CARGO_BIN_EXE_hitless")).args(["schema", name]).output().unwrap();
    let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
    compiler.add_resource("urn:schema", serde_json::from_slice(&printed.stdout).unwrap()).unwrap();
    let schema = compiler.compile("urn:schema", &mut schemas).unwrap();
    values.iter().filter_map(|value| Some(format!("{name}: {:#}", schemas.validate(value, schema).err()?))).collect()
}
