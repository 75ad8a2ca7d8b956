package scenario

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func run(t *testing.T, data []byte, shuffle *uint64) (*File, *Result) {
	t.Helper()
	file, err := Read(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	result, err := file.Run(t.Context(), shuffle)
	if err != nil {
		t.Fatal(err)
	}
	return file, result
}

func TestScenariosPassInOrderAndShuffled(t *testing.T) {
	named, _ := filepath.Glob("../../../testvectors/scenarios/*.json")
	random, _ := filepath.Glob("../../../testvectors/scenarios/random/*.json")
	if len(named) == 0 || len(random) == 0 {
		t.Fatal("the scenarios are missing")
	}
	for i, path := range append(named, random...) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			data, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			file, ordered := run(t, data, nil)
			if len(file.Expect.Status) == 0 || len(file.Expect.Access) == 0 {
				t.Fatal("it expects nothing")
			}
			for _, line := range ordered.Differences(file.Expect) {
				t.Error(line)
			}
			_, shuffled := run(t, data, new(uint64(i)))
			if !reflect.DeepEqual(shuffled, ordered) {
				t.Errorf("with seed %d: %q", i, shuffled.Differences(ordered))
			}
		})
	}
}

const start = `{"ops": [{"name": "i", "by": "g", "in": "g", "do": "init", "kind": "document"},` + "\n"

func TestOpsThatCannotBeEncodedAreRejected(t *testing.T) {
	const add = `"do": "add", "after": ["i"], "subject": "a", "rights": "read", `
	for _, fields := range []string{
		add + `"caveats": [["a", "in", []]]`, add + `"caveats": [["a", "==", 1.5]]`, add + `"caveats": [["a", "==", 1.0]]`,
		add + `"caveats": [null]`, add + `"caveats": [["a", "~", 1]]`, add + `"caveats": [["a", "<", 9223372036854775808]]`,
		add + `"ban": true`, add + `"kind": "document"`, `"do": "add", "after": ["i"], "rights": "read"`,
		`"do": "write", "context": {"a": true}`,
	} {
		// The first op that follows depends on it, and the second only mentions it.
		_, result := run(t, []byte(start+`{"name": "bad", "by": "g", "in": "g", `+fields+`},
			{"name": "next", "by": "g", "in": "g", "do": "remove", "subject": "a", "after": ["bad"]},
			{"name": "aside", "by": "g", "in": "g", "do": "remove", "subject": "a", "after": ["i"], "drop": ["bad"]}]}`), nil)
		want := &Result{Status: map[string]string{"i": Stands, "bad": Rejected, "next": Rejected, "aside": Stands}}
		if lines := result.Differences(want); len(lines) > 0 {
			t.Errorf("%s: %q", fields, lines)
		}
	}
}

var unusable = map[string]string{
	"":                "empty",
	"[]":              "JSON array where an object",
	"{}":              `no list of "ops"`,
	`{"ops": []} {}`:  "more text",
	`{"ops": [`:       "ends too soon",
	"{\"about\":\xe9": "not UTF-8",
	start + `}`:       "line 2",
	`{"ops": [], "context": {"time": "noon"}}`:                                 "whole number",
	`{"ops": [], "context": {"size": 0.5}}`:                                    `"size" in the context`,
	`{"ops": [` + strings.Repeat("0,", maxOps) + `0]}`:                         "more than",
	start + `{"name": "x"}]}`:                                                  `op 2 ("x"): it needs`,
	start + `{"name": "x", "after": "i"}]}`:                                    `"after" cannot hold a JSON string`,
	start + `{"name": "x", "rights": "admit"}]}`:                               "not a preset",
	start + `{"name": "x", "keep": ["own"]}]}`:                                 "not a right",
	start + `{"name": "i", "by": "g", "in": "g", "do": "init"}]}`:              "same name",
	start + `{"name": "x", "by": "g", "in": "g", "do": "kick"}]}`:              "not an action",
	start + `{"name": "x", "by": "g", "in": "g", "do": "init", "kind": "a"}]}`: "not a kind",
	start + `{"name": "x", "by": "g", "in": "g", "do": "add", "ops": ["x"]}]}`: "not an earlier op",
}

func TestAnUnusableFileGetsAnErrorThatNamesTheCause(t *testing.T) {
	for text, want := range unusable {
		if _, err := Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q gives %v, want %q", text, err, want)
		}
	}
	if _, err := Read(bytes.NewReader(make([]byte, MaxFileSize+1))); err == nil || !strings.Contains(err.Error(), "larger") {
		t.Errorf("an oversized file gives %v", err)
	}
}

func TestByteOrderMarks(t *testing.T) {
	text := start + `{"name": "é", "by": "g", "in": "g", "do": "write"}]}`
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for _, saved := range []string{"\ufeff" + text, wide} {
		if _, result := run(t, []byte(saved), nil); result.Status["é"] != Stands {
			t.Errorf("got %v", result.Status)
		}
	}
}

func TestDifferencesFindsWhatIsMissingExtraOrChanged(t *testing.T) {
	got := &Result{Status: map[string]string{"a": Void, "b": Stands}, Access: map[string]map[string]Rights{"g": {"x": 1, "y": 3}}}
	want := &Result{Status: map[string]string{"a": Stands, "c": Void}, Access: map[string]map[string]Rights{"g": {"x": 3}, "h": {"h": 31}}}
	if lines := got.Differences(want); len(lines) != 6 {
		t.Errorf("got %q", lines)
	}
}

func FuzzRead(f *testing.F) {
	for _, name := range []string{"caveats", "undo-and-contest"} {
		data, err := os.ReadFile("../../../testvectors/scenarios/" + name + ".json")
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := Read(bytes.NewReader(data)); err != nil {
			return
		}
		_, ordered := run(t, data, nil)
		if _, shuffled := run(t, data, new(uint64(1))); !reflect.DeepEqual(shuffled, ordered) {
			t.Errorf("shuffling changes %q", shuffled.Differences(ordered))
		}
	})
}
