//! Derives the JSON Schema of scenario files from their keys. It is stored, so that only tests compile this.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema};
use serde_json::{Value, json};

use super::{ComponentKeys, WaveformKeys};

/// Writes the file anew if it is not.
#[test]
fn the_stored_schema_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/src/scenario/keys/scenario.schema.json");
    let stored: Option<Value> = serde_json::from_slice(&std::fs::read(path).unwrap()).ok();
    let derived = schema();
    if stored.as_ref() != Some(&derived) {
        std::fs::write(path, format!("{derived:#}\n")).unwrap();
        panic!("the keys have changed, so {path} was written anew; commit it");
    }
}

/// Draft 7 is the one that editors of TOML know best.
fn schema() -> Value {
    let settings = SchemaSettings::draft07().with_transform(RecursiveTransform(for_toml));
    let mut root = settings.into_generator().into_root_schema_for::<WaveformKeys>().to_value();
    // A file with one carrier has that component's keys at its top level.
    let component = root["definitions"][&*ComponentKeys::schema_name()]["properties"].clone();
    for (key, value) in component.as_object().into_iter().flatten() {
        root["properties"][key] = value.clone();
    }
    root["oneOf"] = json!([{ "required": ["carrier"] }, { "required": ["component"] }]);
    root["title"] = json!("nrwave scenario");
    root["description"] =
        json!("The keys and their types. `nrwave explain FILE` also checks the standard's rules.");
    root
}

/// Drops null, which TOML lacks, and Rust's number formats, which validators do not know.
fn for_toml(schema: &mut Schema) {
    schema.remove("format");
    if schema.get("default").is_some_and(|default| default.is_null() || default.is_object()) {
        schema.remove("default");
    }
    if let Some(Value::Array(options)) = schema.get_mut("anyOf") {
        options.retain(|option| option["type"] != "null");
    }
    if let Some(Value::Array(types)) = schema.get_mut("type") {
        types.retain(|name| name != "null");
        if let [only] = types.as_slice() {
            let only = only.clone();
            schema.insert("type".to_owned(), only);
        }
    }
}
