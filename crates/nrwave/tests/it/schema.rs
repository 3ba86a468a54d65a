//! The JSON Schema of scenario files.

use serde_json::json;

use crate::support::Folder;

#[test]
fn the_top_level_has_the_keys_of_the_waveform_and_of_one_carrier_and_no_others() {
    let schema = Folder::new().json("schema");
    for key in ["version", "impairments", "component", "carrier", "pdsch"] {
        assert!(schema["properties"][key]["description"].is_string(), "{key}");
    }
    assert_eq!((&schema["required"], &schema["additionalProperties"]), (&json!(["version"]), &json!(false)));
}
