package cli

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/capability"
)

// runIn runs a command in this process, and returns what it printed.
func runIn(t testing.TB, home string, args ...string) string {
	t.Helper()
	var stdout, stderr bytes.Buffer
	if status := Run(t.Context(), append([]string{"--home", home}, args...), strings.NewReader(""), &stdout, &stderr); status != exitDone {
		t.Fatalf("kith %s: exit status %d\n%s", strings.Join(args, " "), status, &stderr)
	}
	return stdout.String()
}

func csvRows(t *testing.T, text string) [][]string {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return rows[1:]
}

// accessTable holds rights by target and agent.
type accessTable map[[2]string]kith.Rights

// closure works out from a roster's rows alone who holds what, by passing
// rights down until nothing changes.
func closure(t *testing.T, rows [][]string) accessTable {
	members := map[string]map[string]kith.Rights{}
	for _, row := range rows {
		rights, err := capability.ParseRights(row[3])
		if err != nil {
			t.Fatal(err)
		}
		if members[row[0]] == nil {
			members[row[0]] = map[string]kith.Rights{}
		}
		members[row[0]][row[2]] = rights
	}
	table := accessTable{}
	var pass func(target, group string, rights kith.Rights)
	pass = func(target, group string, rights kith.Rights) {
		for member, given := range members[group] {
			if key := [2]string{target, member}; !table[key].Covers(rights & given) {
				table[key] |= rights & given
				pass(target, member, rights&given)
			}
		}
	}
	for target := range members {
		pass(target, target, kith.Manager)
	}
	return table
}

// reported reads a report, less the rows of the person who applied the roster.
func reported(t *testing.T, report string) accessTable {
	table := accessTable{}
	for _, row := range csvRows(t, report) {
		if !strings.HasPrefix(row[1], "operator") {
			table[[2]string{row[0], row[1]}], _ = capability.ParseRights(row[2])
		}
	}
	return table
}

// The roster is that of the Kubernetes organisation on GitHub, from the
// kubernetes/org repository (Apache-2.0), with a throwaway key for each person.
func TestKubernetesRoster(t *testing.T) {
	path := filepath.Join("..", "..", "..", "shared", "data", "kubernetes-org.csv")
	data, err := os.ReadFile(path)
	if err != nil {
		t.Skipf("the roster is not beside the repository: %v", err)
	}
	rows := csvRows(t, string(data))
	first, second, bundle := t.TempDir(), t.TempDir(), filepath.Join(t.TempDir(), "org.kith")
	runIn(t, first, "init", "operator")
	runIn(t, first, "apply", path)
	report := runIn(t, first, "report")
	before := reported(t, report)

	isDocument := map[string]bool{}
	for _, row := range rows {
		isDocument[row[0]] = row[1] == "document"
	}
	counts := map[kith.Rights]int{}
	for key, rights := range before {
		if isDocument[key[0]] && strings.HasPrefix(key[1], "did:") {
			counts[rights]++
		}
	}
	if want := (map[kith.Rights]int{kith.Reader: 98188, kith.Writer: 560, kith.Manager: 780}); !maps.Equal(counts, want) {
		t.Errorf("pairs of a document and a person: got %v, want %v", counts, want)
	}
	if !maps.Equal(before, closure(t, rows)) {
		t.Error("the report is not the closure of the roster")
	}
	if again := runIn(t, first, "apply", "--prune", path); !strings.HasPrefix(again, "No changes") {
		t.Errorf("a second run: %s", again)
	}

	runIn(t, first, "export", "-o", bundle)
	runIn(t, second, "import", bundle)
	if runIn(t, second, "report") != report {
		t.Error("the second home reports otherwise")
	}

	// Take the first person out of the first team that holds write on a document.
	var team, person string
	var left [][]string
	for _, row := range rows {
		if team == "" && isDocument[row[0]] && row[3] == "write" {
			team = row[2]
		}
	}
	for _, row := range rows {
		if person == "" && row[0] == team && strings.HasPrefix(row[2], "did:") {
			person = row[2]
		} else {
			left = append(left, row)
		}
	}
	var removal struct{ Changes []change }
	if err := json.Unmarshal([]byte(runIn(t, first, "remove", team, person, "--json")), &removal); err != nil {
		t.Fatal(err)
	}
	want := closure(t, left)
	if maps.Equal(before, want) || !maps.Equal(reported(t, runIn(t, first, "report")), want) {
		t.Errorf("removing %s from %s did not change exactly what it should", person, team)
	}
	for _, c := range removal.Changes {
		key := [2]string{c.Target.String(), c.Agent.String()}
		if before[key] != c.Before {
			t.Errorf("%v had %s, not %s", key, before[key], c.Before)
		}
		if before[key] = c.After; c.After == kith.None {
			delete(before, key)
		}
	}
	if !maps.Equal(before, want) {
		t.Errorf("the removal's own list of changes is wrong: %v", removal.Changes)
	}
}
