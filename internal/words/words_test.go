package words

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/scenario"
)

const scenarios = "../../testvectors/scenarios"

// tellerOf plays a scenario, leaving out the ops that are not admitted.
func tellerOf(t *testing.T, path string) Teller {
	input, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = input.Close() }()
	file, err := scenario.Read(input)
	if err != nil {
		t.Fatal(err)
	}
	cast, g := scenario.NewCast(), graph.New()
	for _, op := range file.Ops {
		if signed, err := cast.Sign(t.Context(), op); err == nil && signed.Verify() == nil {
			_ = g.Admit(signed.ID, &signed.Op)
		}
	}
	g.Apply()
	return Teller{View: &g.View, Alias: cast.Name}
}

// garbled matches what comes of citing an op that is not there, or of an empty part.
var garbled = regexp.MustCompile(`op 0{10}|%!|  |\.\.|^$|^ | $`)

func TestEveryScenarioCanBeTold(t *testing.T) {
	named, _ := filepath.Glob(scenarios + "/*.json")
	random, _ := filepath.Glob(scenarios + "/random/*.json")
	causes := map[graph.Cause]bool{}
	for _, path := range append(named, random...) {
		teller := tellerOf(t, path)
		view := teller.View
		var texts []string
		for index := range view.Len() {
			op := view.OpAt(index)
			reason := teller.Standing(op)
			causes[view.Standing(op.ID).Cause] = true
			if op.Stands == strings.HasPrefix(reason, "It is void because") {
				t.Errorf("%s: %s, which stands: %v, is told as %q", path, teller.Cite(op), op.Stands, reason)
			}
			texts = append(texts, strings.TrimSpace(teller.Op(op)+". "+reason))
		}
		status := kith.Status{Lapses: view.Lapses()}
		for _, index := range view.Voids() {
			status.Void = append(status.Void, kith.VoidOp{Op: view.OpAt(index), Standing: view.Standing(view.IDAt(index))})
		}
		concerns := teller.Concerns(Facts{Status: status})
		for _, holder := range view.Agents() {
			concerns = append(concerns, teller.Removed(time.Unix(0, 0), holder)...)
			for _, group := range view.Groups() {
				answer := teller.Why(view.Explain(group.ID, holder, graph.Query{}), 0)
				texts = append(texts, answer.Summary)
				for _, route := range answer.Broken {
					var notes []string
					for _, step := range route.Steps {
						notes = append(notes, step.Notes...)
					}
					texts = append(texts, strings.Join(notes, " ")) // a broken route must say why
				}
			}
		}
		for _, concern := range concerns {
			texts = append(texts, concern.Text)
		}
		for _, text := range texts {
			if garbled.MatchString(text) {
				t.Errorf("%s: %q", path, text)
			}
		}
	}
	for _, cause := range []graph.Cause{graph.Kept, graph.Vouched, graph.RestsOnVoid, graph.Unseen, graph.Dropped} {
		if !causes[cause] {
			t.Errorf("no scenario has an op that is %s", cause)
		}
	}
}

func TestCommandsQuoteNames(t *testing.T) {
	group, subject := agent.Generate().ID(), agent.Generate().ID()
	teller := Teller{Alias: func(id agent.ID) string { return map[agent.ID]string{group: "--force", subject: "a; b"}[id] }}
	odd := capability.Caveat{Key: "a key", Test: capability.Equal, Values: []capability.Value{capability.Int(1)}}
	got := teller.regrant(graph.OpInfo{Action: authop.Add, Group: group, Subject: subject, Rights: capability.Writer, Caveats: []capability.Caveat{odd}})
	if want := `kith add @--force 'a; b' --rights write --where '["a key","==",1]'`; got.Command != want {
		t.Errorf("got %s", got.Command)
	}
}

func TestCount(t *testing.T) {
	for n, want := range map[int]string{0: "0 ops", 1: "1 op", 999: "999 ops", 1234567: "1,234,567 ops"} {
		if got := Count(n, "op"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
