use bumpless_model::{Kind, Range, Tag, TagId, Tags, Writer};

use super::*;

fn tags() -> Tags {
    let mut tags = Tags::default();
    tags.insert(Tag { range: Range { min: 0.0, max: 500.0 }, ..Tag::new(TagId(0), "level", Kind::Real, Writer::Gate) });
    tags.insert(Tag { writable: true, ..Tag::new(TagId(1), "run", Kind::Bool, Writer::Gate) });
    let states = vec!["auto".into(), "off".into()];
    tags.insert(Tag { writable: true, states, ..Tag::new(TagId(2), "mode", Kind::Int, Writer::Gate) });
    tags
}

fn read(body: &str) -> (Picture, Vec<Finding>) {
    let spaces = r#"xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" xmlns:h="http://www.w3.org/1999/xhtml""#;
    let mut findings = Vec::new();
    let drawing = Drawing::parse(&format!(r#"<svg {spaces} viewBox="0 0 9 9">{body}</svg>"#), &mut findings).unwrap();
    (drawing.bind(&tags(), &mut findings), findings)
}

#[test]
fn nothing_that_runs_or_loads_gets_through() {
    for body in [
        "<script>evil()</script>",
        "<h:script>evil()</h:script>",
        "<rect onclick='evil()'/>",
        "<rect ONLOAD='evil()'/>",
        "<a href='javascript:evil()'><rect/></a>",
        "<use xlink:href='//evil/x.svg#a'/>",
        "<use href='data:image/svg+xml,evil'/>",
        "<image href='evil.png'/>",
        "<image href='data:image/svg+xml;base64,evil'/>",
        "<foreignObject><h:iframe src='evil'/></foreignObject>",
        "<set attributeName='href' to='evil'/>",
        "<filter><feImage href='evil'/></filter>",
        "<rect fill='URL( //evil/x#a)'/>",
        "<rect style='fill: red; mask: url(#a), url(evil)'/>",
        r"<rect style='fill: \75rl(evil)'/>",
        "<style>@import 'evil'; .a { fill: red }</style>",
        "<style>.a { cursor: ur<!-- -->l(evil) }</style>",
        "<style>.a { background: -webkit-image-set('evil' 1x) }</style>",
    ] {
        let (picture, findings) = read(body);
        assert!(!format!("{picture:?}").contains("evil"), "{body}: {picture:?}");
        assert!(matches!(findings[..], [Finding { fault: Fault::Warning(..), .. }]), "{body}: {findings:?}");
    }
}

#[test]
fn what_editors_save_is_kept_with_no_complaint() {
    let text = r##"<?xml version="1.0"?><!DOCTYPE svg [<!ENTITY ns "http://www.w3.org/2000/svg">]>
        <svg xmlns="&ns;" xmlns:i="urn:editor" width="254mm" height="72pt" i:version="1"><title> Pump
        house </title><i:view/><metadata/><style><![CDATA[.st0{fill:url("#g");}]]></style>
        <g data-name="Layer" data-cell-id="2" style="opacity:.5"><image href="data:image/png;base64,AAAA"/>
        <switch><foreignObject/><text>a &lt;b&gt;</text></switch></g></svg>"##;
    let mut findings = Vec::new();
    let drawing = Drawing::parse(text, &mut findings).unwrap();
    let picture = drawing.bind(&tags(), &mut findings);
    assert_eq!((findings, drawing.title.as_deref()), (vec![], Some("Pump house")));
    assert_eq!(picture.root.attributes["viewBox"], "0 0 960.00 96.00");
    let all = format!("{picture:?}");
    assert!(["#g", "opacity:.5", "base64,AAAA", "a <b>"].iter().all(|part| all.contains(part)), "{all}");
}

#[test]
fn bindings_are_read_against_their_tags() {
    let (picture, findings) = read(
        "<rect data-level='level' data-max='400' data-show='level&lt;=50' data-button='mode = off'/>
        <text data-setpoint='mode' data-show='run'/><rect data-symbol='pump' data-fault='run bad' data-button='run'/>",
    );
    assert_eq!(findings, []);
    let term = |term: &Option<binding::Term>| {
        term.as_ref().map(|term| format!("{} {} {}", term.tag, term.is, term.value)).unwrap()
    };
    let [tank, field, pump] = &picture.bindings[..] else { panic!() };
    assert_eq!(tank.level.as_ref().map(|level| [level.min, level.max]), Some([0.0, 400.0]));
    let terms = [&tank.show, &tank.button, &field.show, &pump.fault, &pump.button].map(term);
    assert_eq!(terms, ["level <= 50", "mode = 1", "run != 0", "run bad 0", "run = 1"]);
    assert_eq!(field.text.as_deref(), Some("mode"));
}

#[test]
fn each_wrong_binding_is_named() {
    for (body, wanted) in [
        ("<text data-text='levle'/>", "UnknownTag(\"levle\")"),
        ("<text data-txet='level'/>", "did you mean `data-text`?"),
        ("<rect data-text='level'/>", "only a `<text>`"),
        ("<rect data-state='level'/>", "a bool or an int"),
        ("<rect data-level='mode'/>", "`data-min` and `data-max`"),
        ("<rect data-button='level = 5'/>", "is not `writable`"),
        ("<rect data-button='mode = manual'/>", "`auto` or `off`"),
        ("<rect data-show='level &lt; high'/>", "write a number"),
        ("<rect data-symbol='pmup'/>", "did you mean `pump`?"),
        ("<rect data-fills='red'/>", "without `data-state`"),
        ("<rect data-state='run' data-fills='url(x)'/>", "write colours"),
    ] {
        let findings = read(body).1;
        assert!(findings.len() == 1 && format!("{findings:?}").contains(wanted), "{body}: {findings:?}");
    }
}

#[test]
fn a_file_that_is_no_picture_is_an_error_and_no_panic() {
    let deep = |tag: &str| format!("<svg viewBox='0 0 1 1'>{}", tag.repeat(100_000));
    let laughs: String = (1..30).map(|n| format!("<!ENTITY e{n} '&e{0};&e{0};'>", n - 1)).collect();
    for text in [
        String::new(),
        "<html/>".into(),
        "<svg width='100%'/>".into(),
        "<svg>\n<č></svg>".into(),
        deep("<g>"),
        deep("<g a='/>'><!-- </g> -->"),
        format!("<!DOCTYPE svg [<!ENTITY e0 'ha'>{laughs}]><svg viewBox='0 0 1 1'><text>&e29;</text></svg>"),
    ] {
        let mut findings = Vec::new();
        assert!(Drawing::parse(&text, &mut findings).is_none());
        assert!(matches!(findings.last(), Some(Finding { fault: Fault::Error(..), offset }) if *offset <= text.len()));
    }
}
