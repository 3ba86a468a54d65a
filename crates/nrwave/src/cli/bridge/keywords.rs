//! The commands' messages as Python spells their options.

/// `message` with each flag as a keyword: `--max-errors` is `max_errors`, and `--rx 2` is `rx=2`. What stands in quotes
/// is the user's or a command line, and stays.
pub fn with_keywords(message: &str) -> String {
    let mut spelt = String::new();
    let mut quote = None;
    let mut rest = message;
    while let Some(next) = rest.chars().next() {
        let starts_word = spelt.is_empty() || spelt.ends_with([' ', '(', '\'', '\n']);
        let flag = rest.strip_prefix("--").filter(|name| name.starts_with(|c: char| c.is_ascii_lowercase()));
        if let Some(name) = flag.filter(|_| starts_word && quote.is_none()) {
            let (name, after) =
                name.split_at(name.find(|c: char| !c.is_ascii_lowercase() && c != '-').unwrap_or(name.len()));
            spelt += &name.replace('-', "_");
            rest = after;
            if let Some(value) =
                after.strip_prefix(' ').filter(|value| value.starts_with(|c: char| c.is_ascii_digit()))
            {
                spelt.push('=');
                rest = value;
            } else if let Some((_, end)) =
                after.strip_prefix(" <").and_then(|placeholder| placeholder.split_once('>'))
            {
                rest = end;
            }
            continue;
        }
        if matches!(next, '"' | '`') && quote.is_none_or(|open| open == next) {
            quote = quote.xor(Some(next));
        }
        spelt.push(next);
        rest = &rest[next.len_utf8()..];
    }
    spelt
}
