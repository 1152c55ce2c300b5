//! Flipped bits and cuts, in each kind of page of a real file.

use std::collections::BTreeMap;

use plait::testing::SimulatedDisk;
use plait::{Access, ErrorCode, Options};
use plait_model::trials::{Ending, Victim};
use plait_model::{Dice, Subject, dump, scaled, seed};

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

fn any_writer(random: &mut fastrand::Rng) -> Options {
    Options::new().threads(1).access([Access::Write, Access::WriteOnDemand, Access::Exclusive][random.usize(..3)])
}

/// Returns whether the damage was met.
#[track_caller]
fn try_out(victim: &Victim, image: Vec<u8>, options: Options, what: std::fmt::Arguments<'_>) -> bool {
    let may_differ = victim.may_lose_last_commit(&image);
    match victim.try_out("simulated".as_ref(), &options.simulated(&SimulatedDisk::new(image))) {
        Ok(is_met) => is_met,
        Err(_) if may_differ => true,
        Err(error) => panic!("{what}, with PLAIT_SEED={}: {error}", seed()),
    }
}

#[test]
fn a_damaged_file_gives_the_right_answer_or_a_storage_error() {
    let mut random = fastrand::Rng::with_seed(seed());
    let mut met = BTreeMap::new();
    for ending in Ending::ALL {
        let victim = Victim::new(600, ending).unwrap();
        for (kind, ranges) in regions(&victim.image) {
            for _ in 0..scaled(5) {
                let mut image = victim.image.clone();
                let range = random.choice(&ranges).unwrap().clone();
                let at = random.usize(range);
                let bit = random.u32(..9);
                if bit == 8 {
                    image.truncate(at.max(1));
                } else {
                    image[at] ^= 1 << bit;
                }
                let options = any_writer(&mut random);
                let is_met = try_out(&victim, image, options, format_args!("{ending:?}, {kind} byte {at}, bit {bit}"));
                *met.entry(kind).or_insert(0) += u64::from(is_met);
            }
        }
    }
    println!("of {} in each kind of page, these met the damage: {met:?}", scaled(20));
    assert!(met.len() == 5 && met.values().all(|met| *met > 0), "{met:?}");
}

#[test]
fn several_bytes_and_the_length_may_be_damaged_at_once() {
    let mut random = fastrand::Rng::with_seed(seed());
    for ending in Ending::ALL {
        let victim = Victim::new(20, ending).unwrap();
        for trial in 0..scaled(15) {
            let tape: Vec<u8> = (0..64).map(|_| random.u8(..)).collect();
            let image = victim.damaged(&mut Dice::new(&tape));
            try_out(&victim, image, any_writer(&mut random), format_args!("{ending:?}, trial {trial}"));
        }
    }
}

/// The flags and the file's layout have no checksum. A longer run takes more of their bits.
#[test]
fn check_finds_a_header_or_a_length_that_a_writer_would_refuse() {
    let mut random = fastrand::Rng::with_seed(seed());
    for ending in Ending::ALL {
        let victim = Victim::new(20, ending).unwrap();
        let mut bits: Vec<usize> = (12 * 8..32 * 8).collect();
        random.shuffle(&mut bits);
        bits.truncate(scaled(6) as usize);
        for bit in (9 * 8..9 * 8 + 4).chain(bits) {
            let mut image = victim.image.clone();
            image[bit / 8] ^= 1 << (bit % 8);
            try_out(&victim, image, any_writer(&mut random), format_args!("{ending:?}, bit {bit}"));
        }
        for len in [victim.image.len() - PAGE, victim.image.len() + 1, victim.image.len() + PAGE] {
            let mut image = victim.image.clone();
            image.resize(len, 0);
            try_out(&victim, image, any_writer(&mut random), format_args!("{ending:?}, {len} bytes"));
        }
    }
}

/// redb reads its list of tables before it verifies anything, and trusts the offsets at the start of that page.
#[test]
fn a_bad_system_page_in_a_crashed_file_causes_no_panic() {
    let mut subject = Subject::new(&Options::new(), "CREATE (:Jar)").unwrap();
    subject.run("CREATE (:Jar)").unwrap();
    let crashed = subject.disk.image();
    let mut refused = 0;
    for page in &regions(&crashed)["system"] {
        for at in page.start..page.start + 16 {
            let mut image = crashed.clone();
            image[at] ^= 0x10;
            let options = Options::new().simulated(&SimulatedDisk::new(image));
            let problems = options.check("simulated").unwrap();
            assert_eq!(options.salvage("simulated", std::io::sink()).unwrap(), [""; 0]);
            let code = options.open("simulated").err().map(|error| error.code());
            assert_eq!(code, (!problems.is_empty()).then_some(ErrorCode::Damaged), "byte {at}");
            refused += u32::from(code.is_some());
        }
    }
    assert!(refused > 0);
}

#[test]
fn a_repair_mends_redbs_own_pages_and_the_length() {
    let (_folder, path) = scratch();
    for ending in Ending::ALL {
        let victim = Victim::new(20, ending).unwrap();
        let mut image = victim.image.clone();
        for page in &regions(&victim.image)["system"] {
            image[page.start + 5] ^= 1;
        }
        image.push(0);
        std::fs::write(&path, image).unwrap();
        assert!(Options::new().diagnose(&path).unwrap().repair_would_help, "{ending:?}");
        assert!(victim.try_repair(&path, &Options::new()).unwrap(), "{ending:?}");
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
    let edits = [("41]", "42]"), ("plait-dump 1", "plait-dump 3"), ("\nend 2 1", "\nend 2 0"), ("\nend", "\n\nend")];
    for bad in cuts.chain(edits.map(|(old, new)| text.replacen(old, new, 1))).chain([text.repeat(2)]) {
        let error = Options::new().restore(&path, bad.as_bytes(), false).unwrap_err();
        assert!(error.message().to_lowercase().contains("line "), "{error}");
        let code = match bad.split_once('\n') {
            None => ErrorCode::NotADatabase,
            Some(("plait-dump 3", _)) => ErrorCode::UnknownFormat,
            Some(_) => ErrorCode::Damaged,
        };
        assert_eq!(error.code(), code, "{error}");
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}
