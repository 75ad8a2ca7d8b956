package directory

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/kith/kith/agent"
)

const teamSections = `# Who works here
[group "frontend-team"]
  member = $A
  member = $B   ; a comment

[core]
  anything goes here
[Group "backend-team"] # names keep their case, keys do not
	Member="$C"

[group "core-team"]
  include = frontend-team
  include = backend-team
  member = $D
[group "nobody"]
`

const teamYAML = `# Who works here
groups:
  frontend-team:
    - $A
    - $B  # a comment
  backend-team:
    members:
      - $C
  core-team: [frontend-team, "group:backend-team", $D]
  nobody:

permissions:
  default: deny
  rules:
    - core-team push >main
`

func TestStaticGroup(t *testing.T) {
	d := load(t, "[group \"core-team\"]\n  member = $A\n  member = $B\n  member = $C\n  member = $A\n")
	for _, member := range []string{aaa, strings.ToLower(bbb), "0x" + strings.ToUpper(ccc[6:])} {
		wantAnswer(t, d, "core-team", member, true)
	}
	wantAnswer(t, d, "core-team", ddd, false)
	wantList(t, d, "core-team", true, aaa, bbb, ccc)
	if _, err := d.Check(t.Context(), "Core-Team", id(aaa)); !errors.Is(err, ErrUnknownGroup) {
		t.Errorf("an unknown group gave %v", err)
	}
}

func TestIncludesInBothForms(t *testing.T) {
	for _, text := range []string{teamSections, teamYAML} {
		d := load(t, text)
		if answer := wantAnswer(t, d, "core-team", aaa, true); !slices.Equal(answer.Via, []string{"core-team", "frontend-team"}) || answer.Source != Static {
			t.Errorf("got %+v", answer)
		}
		wantAnswer(t, d, "frontend-team", ddd, false)
		wantList(t, d, "core-team", true, ddd, aaa, bbb, ccc)
		wantList(t, d, "nobody", true)
	}
}

func TestSavedOnWindows(t *testing.T) {
	wide := func(order binary.AppendByteOrder, text string) (data []byte) {
		for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
			data = order.AppendUint16(data, unit)
		}
		return data
	}
	want := load(t, teamSections).Groups()
	for _, text := range []string{expand(teamSections), expand(teamYAML)} {
		crlf := strings.ReplaceAll(text, "\n", "\r\n")
		for i, data := range [][]byte{[]byte(text), []byte(crlf), []byte("\ufeff" + crlf), wide(binary.LittleEndian, crlf), wide(binary.BigEndian, text)} {
			if got := must(Parse("f", data))(t).Groups(); !reflect.DeepEqual(got, want) {
				t.Errorf("variant %d: got %+v, want %+v", i, got, want)
			}
		}
	}
}

func TestLegacyCodePageIsReadWithAWarning(t *testing.T) {
	d := load(t, "[group \"\xe9quipe\"]\nmember = $A")
	wantAnswer(t, d, "équipe", aaa, true)
	if got := d.Warnings(); len(got) != 1 || !strings.Contains(got[0], "not UTF-8") {
		t.Errorf("warnings: %q", got)
	}
}

func TestYAMLShapes(t *testing.T) {
	key := agent.Generate().ID()
	d := load(t, `
groups:
  founders: &founders
    - $A
    - `+key.String()+`
    - Treasury.DAO.eth
    - ens:example.box
  copy: *founders
  2024: []
  agents:
    members: [$C, robots.xyz]
    includes: ["2024"]
  holders:
    resolver: onchain
    chain: 8453
    contract: 0x0000000000000000000000000000000000000123
    cache_ttl: 0
    members: [$B]
    includes: [agents]
`)
	founders := Group{Name: "founders", Members: []agent.ID{id(aaa), key}, ENSNames: []string{"treasury.dao.eth", "example.box"}, TTL: 300 * time.Second}
	copied := founders
	copied.Name = "copy"
	want := []Group{founders, copied, {Name: "2024", TTL: defaultTTL},
		{Name: "agents", Members: ids(ccc), ENSNames: []string{"robots.xyz"}, Includes: []string{"2024"}, TTL: defaultTTL},
		{Name: "holders", Members: ids(bbb), Includes: []string{"agents"}, Resolver: OnChain}}
	if got := d.Groups(); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	if got := d.Warnings(); len(got) != 6 || !strings.Contains(got[0], `line 6: the ENS name "treasury.dao.eth" is skipped`) || !strings.Contains(got[5], "chain 8453") {
		t.Errorf("warnings: %q", got)
	}
	wantAnswer(t, d, "founders", key.String(), true)
	wantAnswer(t, d, "founders", ddd, false)
	wantList(t, d, "founders", false, aaa, key.String())
}

func TestFilesWithoutGroups(t *testing.T) {
	for _, text := range []string{"", "# nothing\n", "---\n", "groups:\n", "groups: {}\n", "permissions: {default: allow}\n", "[core]\nbare = true\n"} {
		if groups := load(t, text).Groups(); len(groups) != 0 {
			t.Errorf("%q has %v", text, groups)
		}
	}
}

// nested has g0 include g1, and so on for that many levels.
func nested(levels int, last string) string {
	text := "groups:\n"
	for i := range levels {
		text += fmt.Sprintf("  g%d: [g%d]\n", i, i+1)
	}
	return text + fmt.Sprintf("  g%d: [%s]\n", levels, last)
}

func TestFiveLevelsAreAllowed(t *testing.T) {
	if answer := wantAnswer(t, load(t, nested(5, "$A")), "g0", aaa, true); len(answer.Via) != 6 {
		t.Errorf("via %v", answer.Via)
	}
}

const onchainHead = "[group \"a\"]\nresolver = onchain\n"

var mistakes = []struct {
	text   string
	line   int
	reason string
}{
	{"[group \"A\"]\ninclude = B\n[group \"B\"]\ninclude = A\n", 4, "cycle of includes: A -> B -> A"},
	{"groups:\n  top: [a]\n  a: [a]\n", 3, "cycle of includes: a -> a"},
	{nested(7, "g0"), 9, "cycle of includes: g0 -> g1 -> g2"},
	{nested(6, "$A"), 2, "more than 5 levels of includes: g0 -> g1 -> g2 -> g3 -> g4 -> g5 -> g6"},
	{nested(5, "$A") + "  top: [g5, g0]\n", 8, "top -> g0 -> g1"},
	{nested(2, "ghost"), 4, `unknown group "ghost" is included: g0 -> g1 -> g2 -> ghost`},
	{"groups:\n  a:\n    - " + aaa[4:], 3, "evm: or did:key: prefix"},
	{"groups:\n  a:\n    - backend.dev", 3, "write ens: before it"},
	{"groups:\n  a:\n    - $A\n    - evm:0xAAA...\n", 4, "not a valid member"},
	{"groups:\n  a:\n    - evm: 0x12\n", 3, "no space after the colon"},
	{"groups:\n  a:\n    -\n", 3, "one word"},
	{"groups:\n  a:\n    - ens:a..eth\n", 3, "not an ENS name"},
	{"groups:\n  a:\n    members: [b]\n  b:\n", 3, "goes in an include"},
	{"groups:\n  a:\n    memebrs: [$A]\n", 3, `unknown key "memebrs"`},
	{"groups:\n  a: $A\n", 2, "expected a list"},
	{"groups:\n  a: &x [*x]\n", 2, "one word"},
	{"groups:\n  a:\n  b:\n  a:\n", 4, "already defined on line 2"},
	{"groups:\n  - a\n", 2, "must map names"},
	{"groups:\n---\ngroups:\n", 2, "second YAML document"},
	{"groups:\n  a:\n    - $A\n    - $B\n   - $C\n  b:\n", 5, "not valid YAML"},
	{"groups:\n  a:\n    - $A\n\t- $B\n", 4, "not valid YAML"},
	{"groups:\n  a: []\n  b: *missing\n  c: []\n", 3, "not valid YAML"},
	{"groups:\n  \"a\\e[2J\": []\n", 2, `"a\x1b[2J" has a character`},
	{"\nmember = $A\n", 2, "not a group configuration"},
	{"[group]\n", 1, "needs a name"},
	{"[group \"a\"]\n[group b]\n", 2, "not a section header"},
	{"[group \"a\"]\n\n$A\n", 3, "key = value"},
	{"[group \"a\"]\nmember = \"$A\n", 2, "closing quote"},
	{"[group \"a\"]\nresolver = ldap\n", 2, `unknown resolver "ldap"`},
	{"[group \"a\"]\nresolver = http\n", 2, "needs a url"},
	{"[group \"a\"]\nurl = http://127.0.0.1\n", 2, "needs the http resolver"},
	{"[group \"a\"]\nresolver = http\nurl = file:///groups\n", 3, "https://"},
	{"[group \"a\"]\nresolver = http\nresolver = onchain\n", 3, "already set on line 2"},
	{"[group \"a\"]\ncache-ttl = -1\n", 2, "whole number of seconds"},
	{"[group \"a\"]\ncache-ttl = 4000000000\n", 2, "up to a year"},
	{"[group \"a\"]\ncache-ttl =\n", 2, "needs one value"},
	{onchainHead + "chain = 1\n", 2, "needs a contract"},
	{onchainHead + "chain = base\ncontract = $D\n", 3, "not a chain id"},
	{onchainHead + "chain = 1\ncontract = 0xDDD...\n", 4, "40 hex digits"},
	{onchainHead + "chain = 1\ncontract = $D\nfunction = isWearerOfHat(uint256,address)\n", 5, "wrapper contract"},
	{onchainHead + "chain = 1\ncontract = $D\nrpc = http://127.0.0.1\n", 5, `unknown key "rpc"`},
}

func TestMistakesGiveTheirLine(t *testing.T) {
	for _, c := range mistakes {
		_, err := Parse("groups.conf", []byte(expand(c.text)))
		if err == nil || !strings.HasPrefix(err.Error(), fmt.Sprintf("groups.conf: line %d: ", c.line)) || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("%q\n got %v\nwant line %d: %s", c.text, err, c.line, c.reason)
		}
	}
}

func TestFileLimits(t *testing.T) {
	repeat := func(count int, format string) string {
		var text strings.Builder
		for i := range count {
			fmt.Fprintf(&text, format, i)
		}
		return text.String()
	}
	for reason, text := range map[string]string{
		"larger than 8 MiB":       strings.Repeat("#", maxFileSize+1),
		"more than 10000 groups":  repeat(maxGroups+1, "[group \"%d\"]\n"),
		"resolvers and ENS names": "groups:\n  a:\n" + repeat(maxRemoteSources+1, "  - n%d.eth\n"),
		"members and includes":    "groups:\n  a: &a [" + repeat(500, "g%d,") + "]\n" + repeat(500, "  g%d: *a\n"),
	} {
		if _, err := Parse("f", []byte(text)); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("got %v, want %q", err, reason)
		}
	}
}

// Each group includes all 40 of the next level: 40^5 paths, and 240 groups.
func TestManyPathsCostNoMoreThanTheirGroups(t *testing.T) {
	var text strings.Builder
	for level := range 6 {
		for i := range 40 {
			fmt.Fprintf(&text, "[group \"%d-%d\"]\n", level, i)
			for j := 0; j < 40 && level < 5; j++ {
				fmt.Fprintf(&text, "include = %d-%d\n", level+1, j)
			}
		}
	}
	d := load(t, text.String()+"member = $A\n")
	wantAnswer(t, d, "0-0", bbb, false)
	wantList(t, d, "0-0", true, aaa)
}

func TestFollow(t *testing.T) {
	path := filepath.Join(t.TempDir(), "config.yml")
	save := func(text string) {
		if err := os.WriteFile(path, []byte(expand(text)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	file := Follow(path)
	if _, err := file.Current(); !errors.Is(err, os.ErrNotExist) {
		t.Fatal(err)
	}
	save("groups: {a: [$A]}")
	first := must(file.Current())(t)
	save("groups: {a: [$A]}")
	if must(file.Current())(t) != first {
		t.Error("the same text lost its cache")
	}
	save("groups: {a: [$B]}")
	wantList(t, must(file.Current())(t), "a", true, bbb)
	save("groups: {a: [$B}")
	if d, err := file.Current(); d != nil || err == nil {
		t.Errorf("a broken file gave %v, %v", d, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(expand(teamSections)))
	f.Add([]byte(expand(teamYAML)))
	for _, c := range mistakes {
		f.Add([]byte(expand(c.text)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		d, err := Parse("f", data) // no host and no chain is allowed, so nothing is fetched
		if mistake, ok := errors.AsType[*FileError](err); ok && mistake.Line < 1 {
			t.Fatalf("no line in %v", err)
		}
		if err != nil {
			return
		}
		for _, g := range d.Groups() {
			for _, member := range must(d.List(t.Context(), g.Name))(t).Members {
				if via := wantAnswer(t, d, g.Name, member.ID.String(), true).Via; len(via) > maxIncludeDepth+1 {
					t.Fatalf("too deep: %v", via)
				}
			}
		}
	})
}
