package aliasfile

import (
	"strings"
	"testing"

	"github.com/kith/kith/agent"
)

const address = "0xAAAaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa123"

func TestMistakesGiveTheirLine(t *testing.T) {
	for line, reason := range map[string]string{
		"bob":                           "expected name = id",
		"bob =":                         "expected name = id",
		"= " + address:                  "cannot be empty",
		"bob = evm:0xBBB...456":         "is not an id",
		`bob = "` + address:             "is not an id",
		"anyone = " + address:           "reserved",
		"b\x1b[2Job = " + address:       "control character",
		"ALICE = " + address[:41] + "4": "another id on line 2",
	} {
		_, err := Parse("# team\nalice = " + address + "\n\n" + line)
		if err == nil || !strings.HasPrefix(err.Error(), "line 4: ") || !strings.Contains(err.Error(), reason) {
			t.Errorf("%q: got %v, want %q", line, err, reason)
		}
	}
}

func TestLinesAsPeopleTypeThem(t *testing.T) {
	for _, form := range []string{
		`bob = "ID"`, `bob='ID' # "him"`, `"bob" = "ID"`, "bob = “ID”", "bob\u00a0= ID", "bob\u202f=\u00a0ID\u00a0# him", "bob =\u3000ID\u200b",
	} {
		entries, err := Parse(strings.Replace(form, "ID", address, 1))
		if err != nil || len(entries) != 1 || entries[0].Name != "bob" || !strings.EqualFold(entries[0].ID.String(), "evm:"+address) {
			t.Errorf("%q: got %+v, %v", form, entries, err)
		}
	}
}

func TestAwkwardNames(t *testing.T) {
	id := agent.Generate().ID()
	for name, want := range map[string]bool{"#ops": true, "a=b": true, `"q"`: true, "Zoë van Dijk": true, "c# team": true, "a=" + address + " #": false} {
		if line, ok := Line(name, id); ok != want {
			t.Errorf("%q can be written: %v", line, ok)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("# team\n@claude+swift-otter = evm:" + address + " # a=b\nv = vitalik.eth\n")
	f.Fuzz(func(t *testing.T, text string) {
		entries, _ := Parse(text)
		for _, entry := range entries {
			if entry.Name == "" || entry.ID.IsZero() == (entry.ENSName == "") {
				t.Fatalf("got %+v", entry)
			}
		}
	})
}
