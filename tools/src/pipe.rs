//! `plait pipe`: one JSON request on each line in, one JSON reply on each line out.

use std::io::{self, BufRead, Read, Write};
use std::time::Instant;

use plait::{Error, ErrorKind, Language, Map, Result, Session};
use serde::{Deserialize, Serialize};

/// Bounds the memory of a request, and of a reply, which is built whole because an error may yet replace it.
const LONGEST_REQUEST: usize = 128 << 20;
const LONGEST_REPLY: usize = 512 << 20;
/// serde_json refuses to go this deep.
const TOO_DEEP: usize = 128;

#[derive(Deserialize)]
struct Request<'a> {
    #[serde(borrow)]
    query: std::borrow::Cow<'a, str>,
    params: Option<Map>,
    language: Option<LanguageName>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum LanguageName {
    Mew,
    Cypher,
}

#[derive(Serialize)]
struct Figures {
    match_count: u64,
    return_count: u64,
    execution_ms: f64,
    #[serde(skip_serializing_if = "is_zero")]
    nodes_created: u64,
    #[serde(skip_serializing_if = "is_zero")]
    nodes_deleted: u64,
    #[serde(skip_serializing_if = "is_zero")]
    edges_created: u64,
    #[serde(skip_serializing_if = "is_zero")]
    edges_deleted: u64,
    #[serde(skip_serializing_if = "is_zero")]
    entities_modified: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

pub fn serve(session: &mut Session, mut input: impl BufRead, mut output: impl Write) -> io::Result<()> {
    let mut line = Vec::new();
    let mut reply = Vec::new();
    while (&mut input).take(LONGEST_REQUEST as u64).read_until(b'\n', &mut line)? > 0 {
        let is_whole = line.len() < LONGEST_REQUEST || line.ends_with(b"\n");
        let outcome = if is_whole {
            answer(session, &line, &mut reply)
        } else {
            input.skip_until(b'\n')?;
            Err(too_long("request", LONGEST_REQUEST))
        };
        if let Err(error) = outcome {
            let mut fields = serde_json::json!({
                "kind": error.kind().as_str(),
                "code": error.code().as_str(),
                "message": error.message(),
            });
            if let Some(name) = error.constraint() {
                fields["constraint"] = name.into();
            }
            if let Some(place) = error.place() {
                fields["line"] = place.line.into();
                fields["column"] = place.column.into();
            }
            reply = serde_json::to_vec(&serde_json::json!({"error": fields}))?;
        }
        reply.push(b'\n');
        output.write_all(&reply)?;
        output.flush()?;
        for buffer in [&mut line, &mut reply] {
            buffer.clear();
            buffer.shrink_to(1 << 20);
        }
    }
    Ok(())
}

fn too_long(what: &str, most: usize) -> Error {
    Error::new(ErrorKind::Limit, format!("A {what} may take at most {} MiB", most >> 20))
}

fn field(reply: &mut Vec<u8>, before: &str, value: &(impl Serialize + ?Sized)) -> Result<()> {
    reply.extend_from_slice(before.as_bytes());
    Ok(serde_json::to_writer(reply, value).map_err(io::Error::from)?)
}

/// How many lists and objects are open at the end of this start of a JSON text.
fn open_brackets(json: &[u8]) -> usize {
    let mut depth = 0_usize;
    let mut is_in_string = false;
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => is_in_string = !is_in_string,
            b'\\' if is_in_string => _ = bytes.next(),
            b'[' | b'{' if !is_in_string => depth += 1,
            b']' | b'}' if !is_in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    depth
}

fn malformed(line: &[u8], error: &serde_json::Error) -> Error {
    let read = &line[..error.column().min(line.len())];
    let kind = if open_brackets(read) >= TOO_DEEP { ErrorKind::Limit } else { ErrorKind::Syntax };
    Error::new(kind, format!("The request is malformed: {error}"))
}

fn answer(session: &mut Session, line: &[u8], reply: &mut Vec<u8>) -> Result<()> {
    let request: Request<'_> = serde_json::from_slice(line).map_err(|error| malformed(line, &error))?;
    let start = Instant::now();
    session.set_language(
        request.language.map(|name| if matches!(name, LanguageName::Mew) { Language::Mew } else { Language::Cypher }),
    );
    let mut rows = match &request.params {
        Some(params) => session.query(&*request.query, params)?,
        None => session.query(&*request.query, ())?,
    };
    field(reply, "{\"columns\":", rows.columns())?;
    reply.extend_from_slice(b",\"rows\":[");
    for (at, row) in rows.by_ref().enumerate() {
        field(reply, if at == 0 { "" } else { "," }, row?.values())?;
        if reply.len() > LONGEST_REPLY {
            return Err(too_long("reply", LONGEST_REPLY).within("The request has run, and what it changed stays"));
        }
    }
    let stats = rows.finish()?;
    let plait::Stats { nodes_created, nodes_deleted, edges_created, edges_deleted, entities_modified, .. } = stats;
    let match_count = stats.matches;
    let return_count = stats.rows;
    let execution_ms = start.elapsed().as_secs_f64() * 1000.0;
    let figures = Figures {
        match_count,
        return_count,
        execution_ms,
        nodes_created,
        nodes_deleted,
        edges_created,
        edges_deleted,
        entities_modified,
    };
    field(reply, "],\"stats\":", &figures)?;
    if !stats.warnings.is_empty() {
        let warnings = stats
            .warnings
            .iter()
            .map(|warning| serde_json::json!({"constraint": warning.constraint, "message": warning.message}));
        field(reply, ",\"warnings\":", &warnings.collect::<Vec<_>>())?;
    }
    if let Some(profile) = &stats.profile {
        field(reply, ",\"profile\":", profile)?;
    }
    reply.push(b'}');
    Ok(())
}
