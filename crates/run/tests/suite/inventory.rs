//! Inventories in each syntax.

use hitless_model::Error;
use hitless_run::Inventory;

/// Each router of the first file as `NAME USER@HOST:PORT`, with any sudo and pathspace.
fn read(files: &[(&str, &str)], limit: &[String]) -> Result<Vec<String>, Error> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let file = folder.path().join(name);
        std::fs::create_dir_all(file.parent().unwrap()).unwrap();
        std::fs::write(file, text).unwrap();
    }
    let inventory = Inventory::read(&folder.path().join(files[0].0))?;
    let line = |name| {
        let target = inventory.target(name)?;
        let (user, port) = (target.user.unwrap_or_default(), target.port.unwrap_or(22));
        let more = format!("{} {}", if target.sudo { " sudo" } else { "" }, target.pathspace.unwrap_or_default());
        Ok(format!("{name} {user}@{}:{port}{}", target.host, more.trim_end()))
    };
    inventory.names(limit)?.into_iter().map(line).collect()
}

const ROUTERS: [&str; 3] = ["core ops@2001:db8::1:22 a", "edge01 noc@edge01:2222 sudo", "edge02 noc@edge02:2222 sudo"];

#[test]
fn a_platform_is_named_our_way_or_ansibles_and_must_fit_the_configuration() {
    use hitless_model::Dialect::{Ios, IosXr, Junos, Nxos};
    let folder = tempfile::tempdir().unwrap();
    let read = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        Inventory::read(&folder.path().join(name)).unwrap()
    };
    let ours = read(
        "routers.toml",
        "version = 1\n[routers.a]\nplatform = 'ios-xr'\n[routers.b]\n[routers.c]\nplatform = 'sros'",
    );
    let hosts = "a ansible_network_os=cisco.iosxr.iosxr\nb ansible_network_os=nxos\n[edge]\nc\n\
        [edge:vars]\nansible_network_os=junipernetworks.junos.junos";
    let theirs = read("hosts", hosts);
    assert_eq!(["a", "b", "c"].map(|name| theirs.target(name).unwrap().platform.unwrap()), [IosXr, Nxos, Junos]);
    assert_eq!(["a", "b"].map(|name| ours.target(name).unwrap().platform), [Some(IosXr), None]);
    assert_eq!(ours.target("c").unwrap_err().message, "\"sros\" is no platform that Hitless speaks to");

    let reach = |name| hitless_run::Ssh::new(&ours, [(name, Some(Ios))], None, hitless_run::Access::Read);
    assert_eq!(reach("a").unwrap_err().message, "a is said to run IOS XR, and its configuration is for IOS");
    assert!(reach("b").is_ok());
}

#[test]
fn our_own_inventory_has_defaults() {
    let text = r#"version = 1
        [defaults]
        user = "noc"
        port = 2222
        sudo = true
        [routers.core]
        host = "2001:db8::1"
        user = "ops"
        port = "22"
        sudo = false
        pathspace = "a"
        [routers.edge01]
        [routers.edge02]"#;
    assert_eq!(read(&[("routers.toml", text)], &[]).unwrap(), ROUTERS);
}

#[test]
fn ansibles_ini_has_ranges_and_groups_whose_children_win() {
    let text = "; routers
        core ansible_host=2001:db8::1 hitless_pathspace='a' note=\"two words\" # the middle
        [edge]
        edge[01:02]:2222
        [border:children]
        edge
        [edge:vars]
        ansible_user = noc
        [border:vars]
        ansible_user=nobody
        ansible_become=yes
        [all:vars]
        ansible_user=ops";
    assert_eq!(read(&[("hosts", text)], &[]).unwrap(), ROUTERS);
    assert_eq!(read(&[("hosts", text)], &["border".to_owned()]).unwrap(), ROUTERS[1..]);
}

#[test]
fn ansibles_yaml_takes_variables_from_the_folders_beside_it() {
    let text = "all:\n  hosts:\n    core:\n  children:\n    edge:\n      hosts:\n        edge[01:02]:\n      \
                vars: {ansible_user: nobody, ansible_port: 2222}\n";
    let files = [
        ("hosts.yml", text),
        ("group_vars/all.yml", "ansible_user: ops\nansible_password: !vault |\n  x\n"),
        ("group_vars/edge/main.yml", "ansible_user: noc\nansible_become: true\n"),
        ("group_vars/edge/vault.yml", "$ANSIBLE_VAULT;1.1;AES256\n3030\n"),
        ("host_vars/core", "ansible_host: 2001:db8::1\nhitless_pathspace: a\n"),
    ];
    assert_eq!(read(&files, &[]).unwrap(), ROUTERS);
}

#[test]
fn no_word_of_an_inventory_can_become_an_option_or_a_command() {
    for word in ["-oProxyCommand=x", "a;b", "a b", "$(a)", "`a`", "a\nb", "../a", "a|b", "", "{{ a }}"] {
        let entries = ["host", "user", "pathspace"].map(|key| format!("[routers.r]\n{key} = {word:?}"));
        for entry in entries.into_iter().chain([format!("\n[routers.{word:?}]")]) {
            let error = read(&[("routers.toml", &format!("version = 1\n{entry}"))], &[]).unwrap_err();
            assert!(error.message.contains("cannot be") && error.place.as_ref().unwrap().line == 3, "{error}");
        }
    }
}

#[test]
fn a_mistake_is_named_with_its_line_and_without_its_password() {
    let cases = [
        ("routers.toml", "version = 2\nnew = 1", 1, "the file is of version 2"),
        ("routers.toml", "[routers.r]\npassword = \"hunter2\"", 2, "unknown field `password`"),
        ("routers.toml", "version = 1", 0, "the inventory names no router"),
        ("hosts", "a\nb ansible_password='hunter2", 2, "a quote is not closed"),
        ("hosts", "a ansible_password= hunter2", 1, "a word after the name is not NAME=VALUE"),
        ("hosts", "r[1:4000000000]", 1, "cannot expand the range"),
        ("hosts", "r\n[all:vars]\nAnsible_User=noc", 3, "a connection variable of r has a capital letter"),
        ("routers.toml", "[routers.r]\nport = 70000", 2, "\"70000\" is not a port"),
        ("hosts", "r ansible_port=ssh", 1, "\"ssh\" is not a port"),
        ("hosts.yml", "all:\n  hosts: [r]", 0, "a list or a value stands where names should"),
    ];
    for (name, text, line, message) in cases {
        let error = read(&[(name, text)], &[]).unwrap_err();
        assert!(error.message.starts_with(message) && !error.to_string().contains("hunter2"), "{error}");
        assert_eq!(error.place.unwrap().line, line, "{text}");
    }
}

#[test]
fn aliases_that_multiply_are_refused_before_they_are_copied() {
    let text = String::from_iter((0..40).map(|at| format!("a{}: &a{0} [*a{at}, *a{at}, *a{at}]\n", at + 1)));
    let error = read(&[("hosts.yml", &format!("a0: &a0 x\n{text}"))], &[]).unwrap_err();
    assert_eq!(error.message, "with its aliases written out, the file has over 256 MiB");
}
