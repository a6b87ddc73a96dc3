use super::*;

fn has_function(model: &Model, name: &str) -> bool {
    model.program.functions.iter().any(|function| &*function.name == name)
}

#[test]
fn the_whole_library_checks() {
    let modules = ["DC", "Scheduler", "FLI", "SmartDeploy", "Productline", "Meta", "JUnit"];
    let users =
        modules.map(|name| format!("module Uses{name}; import * from ABS.{name};")).concat();
    let names: Vec<&str> = library::function_names().collect();
    let model = accepts(&format!("{users} // {}", names.join(" ")));
    let texts = model.sources.files.iter().map(|file| file.text.as_str());
    let standard = texts.clone().find(|text| text.contains("module ABS.StdLib;")).unwrap();
    assert_eq!(names.len(), standard.matches("def ").count());
    assert_eq!(library::reachable_from(texts.take(1)), standard);
}

#[test]
fn a_model_gets_the_functions_that_it_can_reach() {
    let model = accepts("{ lookupDefault(EmptyMap, 1, 2); }");
    for name in
        ["lookupDefault", "lookup", "fromJustDefault", "toString", "length", "nth", "contains"]
    {
        assert!(has_function(&model, name), "{name}");
    }
    assert!(!has_function(&model, "union"));
    accepts("module M; import * from ABS.DC; { new CloudProvider(`$1$`); }");
}

#[test]
fn a_function_that_is_left_out_is_still_suggested() {
    refuses("name", "`appendright`", "{ ‸apendright(Nil, 1); }");
    refuses("name", "`filter`", "{ ‸fliter((Int x) => True)(Nil); }");
    warns("name", "`union`", "module M; def Int ‸union() = 1;");
}
