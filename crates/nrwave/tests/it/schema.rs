//! The JSON Schema of scenario files.

use serde_json::{Value, json};

use crate::support::Folder;

#[test]
fn the_published_schema_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/scenario.schema.json");
    let published: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    assert!(
        Folder::new().json("schema") == published,
        "run: cargo run -- schema > docs/scenario.schema.json"
    );
}

#[test]
fn the_top_level_has_the_keys_of_the_waveform_and_of_one_carrier_and_no_others() {
    let schema = Folder::new().json("schema");
    for key in ["version", "impairments", "component", "carrier", "pdsch"] {
        assert!(schema["properties"][key]["description"].is_string(), "{key}");
    }
    assert_eq!((&schema["required"], &schema["additionalProperties"]), (&json!(["version"]), &json!(false)));
}
