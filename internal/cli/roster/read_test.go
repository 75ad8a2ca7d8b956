package roster

import (
	"slices"
	"strings"
	"testing"

	"github.com/kith/kith/capability"
)

func TestReadsAsPeopleSave(t *testing.T) {
	want := []Row{
		{Group: "équipe", Kind: Group, Member: "bob", Rights: capability.Writer},
		{Group: "plan", Kind: Document, Member: "équipe", Rights: capability.Reader},
	}
	for name, text := range map[string]string{
		"plain":        "group,kind,member,rights\néquipe,group,bob,write\nplan,document,équipe,read\n",
		"excel":        "\ufeffsep=;\r\nGroup;Kind;Member;Rights;\r\néquipe;Group;bob;WRITE;\r\n;;;;\r\nplan;Document;équipe;Read;",
		"code page":    "group,kind,member,rights\n\xe9quipe,group,bob,write\nplan,document,\xe9quipe,read\n",
		"tabs":         "\trights\tmember\tgroup\tkind\n\twrite\tbob\téquipe\tgroup\n\n\tread\téquipe\tplan\tdoc\n",
		"title":        "\"Access, 2\" wide\n\ngroup,kind,member,rights\n# staff\néquipe,group,bob,write\nplan,document,équipe,pull + read\n",
		"padding":      " \"group\" , kind ,member, rights\n \"équipe\" ,group,\u00a0bob , write\nplan, document, \"équipe\",read \n",
		"notes":        "group,kind,member,rights,note\néquipe,group,bob,write,\"a\n\"\"b\"\"\"\nplan,document,équipe,read,5\" disk\n",
		"joined files": "group,kind,member,rights\néquipe,group,bob,write\n\ufeffgroup,kind,member,rights\nplan,document,équipe,read\n",
	} {
		roster, err := Read([]byte(text), "")
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		for i := range roster.Rows {
			roster.Rows[i].Number = 0
		}
		if !slices.Equal(roster.Rows, want) {
			t.Errorf("%s: got %v", name, roster.Rows)
		}
	}
}

func TestErrorsNameTheRowAndTheCause(t *testing.T) {
	const head = "Title\n\ngroup,member,rights\n"
	for text, want := range map[string]string{
		"":                                       "the file is empty",
		"PK\x03\x04":                             "workbook",
		"a,b,c\n":                                "no header",
		"x\ngroup,member\n":                      "row 2: the header has no rights column",
		"group,member,rights,Member\n":           "row 1: the header has two member columns",
		head + "\nteam,bob,owner\n":              "row 5: ",
		head + "team,bob\n":                      "row 4: the rights are empty",
		head + ",bob,read\n":                     "row 4: the group is empty",
		head + "Total\n":                         `row 4: "Total" has no member`,
		head + "team,bob,pull,write\n":           `row 4: "write" is in a column with no title`,
		head + "team,\"bob,read\nteam,eve,read":  "row 4: a quoted cell is not closed",
		head + "\"a\nb\",bob,read\nteam,bob\n":   "row 5: ",
		head + strings.Repeat("team,bob\n", 12):  "row 13: the rights are empty\nand 2 more",
		"group,kind,member,rights\na,b,c,read":   `row 2: the kind is "b"`,
		"group,member,rights,until\na,b,read,7d": "row 2: a roster cannot limit",
	} {
		if _, err := Read([]byte(text), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte("group,kind,member,rights\nteam,group,bob,write\n"))
	f.Add([]byte("x\nrights;member;group\n read ; \"a\"\"b\" ;c\"d\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		roster, err := Read(data, "")
		if err != nil {
			return
		}
		for _, row := range roster.Rows {
			if row.Group == "" || !row.Rights.Valid() || (row.Member == "") != (row.Rights == capability.None) {
				t.Errorf("accepted %+v", row)
			}
		}
	})
}
