//! The spec parser, on seeded random text.

use crout_llvm::spec::{Field, Intent, Returned, Spec, Word};
use fastrand::Rng;

fn random_spec(rng: &mut Rng) -> Spec {
    let word = |rng: &mut Rng| {
        let fields = rng.usize(..4);
        let field = |rng: &mut Rng| Field {
            intent: [Intent::In, Intent::Out, Intent::InOut][rng.usize(..3)],
            extents: (0..rng.usize(..3)).map(|_| rng.usize(1..500)).collect(),
            offset: (fields > 1).then(|| rng.u64(..999)),
        };
        match fields {
            0 if rng.bool() => Word::Param,
            0 => Word::Fixed(rng.i64(-99..1 << 40)),
            _ => Word::Fields((0..fields).map(|_| field(rng)).collect()),
        }
    };
    let mut spec = Spec::default();
    ["f", "ns::f<3, double>", "F::operator()", "é"][rng.usize(..4)].clone_into(&mut spec.function);
    spec.words = (0..rng.usize(..5)).map(|_| word(rng)).collect();
    spec.returned = [Returned::Passive, Returned::Outputs(None), Returned::Outputs(Some(3))][rng.usize(..3)];
    spec.alias = rng.bool().then(|| "other_1".to_owned());
    spec
}

/// With random letter case, and random spaces around the punctuation.
fn spell(spec: &Spec, rng: &mut Rng) -> String {
    let words: Vec<String> = spec.words.iter().map(Word::to_string).collect();
    let returned = match spec.returned {
        Returned::Passive => String::new(),
        Returned::Outputs(count) => {
            format!("->out{}", count.map(|count| format!("[{count}]")).unwrap_or_default())
        }
    };
    let disguise = |letter: char| match letter {
        '(' | ')' | '[' | ']' | ',' | '=' | '@' => {
            [format!(" {letter}\t"), letter.to_string()][rng.usize(..2)].clone()
        }
        _ if rng.bool() => letter.to_uppercase().to_string(),
        _ => letter.to_string(),
    };
    let body: String = format!("({}){returned}", words.join(",")).chars().map(disguise).collect();
    format!(
        "{}{body}{}",
        spec.function,
        spec.alias.as_ref().map(|alias| format!(" as {alias}")).unwrap_or_default()
    )
}

#[test]
fn any_spelling_parses_back() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..20_000 {
        let spec = random_spec(&mut rng);
        let text = spell(&spec, &mut rng);
        assert_eq!(Spec::parse(&text).unwrap(), spec, "{text}");
    }
}

#[test]
fn damaged_specs_are_refused_or_mean_what_they_say() {
    let pieces = [
        "(",
        ")",
        "[",
        "]",
        ",",
        "->",
        "-",
        "=",
        "@",
        "+",
        "0",
        "in",
        "as",
        "99999999999999999999",
        "100000",
        "é",
        "\0",
        "\u{a0}",
        "😀",
    ];
    let (mut rng, mut refused) = (Rng::with_seed(2), 0);
    for _ in 0..200_000 {
        let mut letters: Vec<char> = spell(&random_spec(&mut rng), &mut rng).chars().collect();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..=letters.len());
            letters.splice(
                at..(at + rng.usize(..3)).min(letters.len()),
                pieces[rng.usize(..pieces.len())].chars().take(rng.usize(..30)),
            );
        }
        let text: String = letters.into_iter().collect();
        match Spec::parse(&text) {
            Ok(spec) => {
                assert!(
                    spec.words
                        .iter()
                        .flat_map(Word::fields)
                        .all(|field| (1..=100_000_000).contains(&field.count())),
                    "{text}"
                );
                assert_eq!(Spec::parse(&spell(&spec, &mut rng)).unwrap().words, spec.words, "{text}");
            }
            Err(error) => {
                assert!(error.to_string().contains("expected"), "{error}");
                refused += 1;
            }
        }
    }
    assert!((100_000..200_000).contains(&refused), "{refused}");
}
