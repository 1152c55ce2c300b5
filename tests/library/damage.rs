//! Flipped bits and cuts, in each kind of page of a real file.

use std::collections::BTreeMap;

use plait::Options;
use plait_model::trials::Victim;
use plait_model::{Subject, dump, scaled, seed};

use crate::support::{count, scratch};

const PAGE: usize = 4096;

/// The bytes in use of each kind of page, told apart by redb's page types and by the names of tables.
fn regions(image: &[u8]) -> BTreeMap<&'static str, Vec<std::ops::Range<usize>>> {
    let mut regions = BTreeMap::<_, Vec<_>>::new();
    for (start, page) in (0..).step_by(PAGE).zip(image.chunks(PAGE)) {
        let has = |name: &[u8]| page.windows(name.len()).any(|part| part == name);
        let kind = match page[0] {
            _ if start == 0 => "header",
            2 => "branch",
            1 if has(b"plait") && has(b"&[u8]") => "table directory",
            1 if has(b"allocator_state") || has(b"_pages_") => "system",
            1 => "leaf",
            _ => continue,
        };
        regions.entry(kind).or_default().push(start..start + page.iter().rposition(|byte| *byte != 0).unwrap() + 1);
    }
    regions
}

#[test]
fn a_damaged_file_gives_the_right_answer_or_a_storage_error() {
    let (victim, (_folder, path), mut random) = (Victim::new().unwrap(), scratch(), fastrand::Rng::with_seed(seed()));
    let regions = regions(&victim.image);
    assert_eq!(regions.len(), 5, "{:?}", regions.keys());
    for (kind, ranges) in regions {
        let mut met = 0;
        for trial in 0..scaled(16) {
            let (mut image, range) = (victim.image.clone(), random.choice(&ranges).unwrap().clone());
            let (at, bit) = (random.usize(range), random.u32(..8));
            if trial % 8 == 7 {
                image.truncate(at.max(1))
            } else {
                image[at] ^= 1 << bit
            }
            std::fs::write(&path, &image).unwrap();
            let outcome = victim.try_out(&path, &Options::new());
            met += u64::from(
                outcome.unwrap_or_else(|error| panic!("trial {trial}, {kind} byte {at}, bit {bit}: {error}")),
            );
        }
        println!("{kind}: {met} of {} met the damage", scaled(16));
        assert!(met > 0);
    }
}

#[test]
fn check_names_the_damage_and_salvage_rescues_the_rest() {
    let script = "UNWIND range(1, 5000) AS i CREATE (:Note {i: i, text: 'note number ' + i})";
    let mut image = Subject::new(&Options::new(), script).unwrap().close();
    let at = image.windows(16).position(|bytes| bytes == b"note number 2500").unwrap();
    image[at] ^= 1;
    let (_folder, path) = scratch();
    std::fs::write(&path, &image).unwrap();
    assert!(Options::new().check(&path).unwrap()[0].contains("Type 'Note'"));

    let mut rescued = Vec::new();
    let losses = Options::new().salvage(&path, &mut rescued).unwrap();
    assert!(losses.len() == 1 && losses[0].contains("'text'"), "{losses:?}");
    assert!(std::fs::read(&path).unwrap() == image);
    Options::new().restore(&path, &rescued[..], true).unwrap();
    let mut session = plait::Database::open(&path).unwrap().session();
    assert_eq!(count(&mut session, "MATCH (n) RETURN count(n.i)"), 5000);
    assert_eq!(count(&mut session, "MATCH (n) RETURN count(n.text)"), 5000 - 1024);
}

#[test]
fn salvage_goes_back_to_the_checkpoint_if_the_log_cannot_be_replayed() {
    let mut subject =
        Subject::new(&Options::new(), "UNWIND range(1, 900) AS i CREATE (:Note {text: 'kept ' + i})").unwrap();
    subject.run("MATCH (n:Note {text: 'kept 7'}) SET n.text = 'logged'").unwrap();
    let mut image = subject.disk.image();
    let at = image.windows(8).position(|bytes| bytes == b"kept 500").unwrap();
    let whole = dump(&Subject::on(image.clone(), &Options::new()).unwrap().database).unwrap();
    assert!(whole.contains("logged"));
    image[at] ^= 1;
    let options = Options::new().simulated(&plait::testing::SimulatedDisk::new(image));
    let outcome = options.salvage("simulated", std::io::sink());
    assert!(outcome.as_ref().is_ok_and(|losses| losses.iter().any(|loss| loss.contains("commits"))), "{outcome:?}");
}

#[test]
fn a_dump_that_is_cut_edited_or_newer_leaves_nothing_behind() {
    let text =
        dump(&Subject::new(&Options::new(), "CREATE (:A {x: 41})-[:R]->(:B {s: 'text'})").unwrap().database).unwrap();
    let (folder, path) = scratch();
    let cuts = (0..text.len() - 1).step_by(37).map(|len| text[..len].to_owned());
    let edits = [("41]", "42]"), ("plait-dump 1", "plait-dump 2"), ("\nend 2 1", "\nend 2 0"), ("\nend", "\n\nend")];
    for bad in cuts.chain(edits.map(|(old, new)| text.replacen(old, new, 1))).chain([text.repeat(2)]) {
        let error = Options::new().restore(&path, bad.as_bytes(), false).unwrap_err();
        assert!(error.message().to_lowercase().contains("line "), "{error}");
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}
