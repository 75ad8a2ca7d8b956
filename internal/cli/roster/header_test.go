package roster

import (
	"strings"
	"testing"
)

func TestLineBreaksInAndAboveTheHeader(t *testing.T) {
	for _, c := range []struct {
		text string
		row  int
	}{
		{"group,member,rights,\"Notes\n(optional)\"\r\nteam,bob,read,x\r\n", 2},
		{"\"Notes\n\n\"\"a\"\";b\";group;member;rights\nx;team;bob;read\n", 2},
		{"group\t\"member\n\"\t \"Why,\nand when\" \trights\nteam\tbob\t\"x\ny\"\tread\n", 2},
		{"\"Access\nlist\",,\n,\"as of\nMay\",\ngroup,member,rights\nteam,bob,read\n", 4},
		{"\"Access list\ngroup,member,rights\n\"team\",bob,read\n", 3},
	} {
		roster, err := Read([]byte(c.text), "")
		if err != nil || len(roster.Rows) != 1 || roster.Rows[0].Member != "bob" || roster.Rows[0].Number != c.row {
			t.Errorf("%q: got %+v, %v; want bob in row %d", c.text, roster, err, c.row)
		}
	}
	for text, want := range map[string]string{
		"group,member,rights,\"a\nb\"\nteam,bob,read\nteam,eve\n":           "row 3: the rights are empty",
		"\"a\nb\"\ngroup,\"c\nd\",member\n":                                 "row 2: the header has no rights column",
		"group,member,rights,\"Expires\n(optional)\"\nteam,bob,read,2030\n": "row 2: a roster cannot limit",
	} {
		if _, err := Read([]byte(text), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
