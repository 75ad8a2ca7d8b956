package capability

import (
	"encoding/json"
	"reflect"
	"testing"
)

func TestEveryValidSetSurvivesItsName(t *testing.T) {
	valid := 0
	for n := range 256 {
		set := Rights(n)
		if !set.Valid() {
			continue
		}
		valid++
		if got, err := ParseRights(set.String()); err != nil || got != set {
			t.Errorf("%s reads back as %s, %v", set, got, err)
		}
	}
	if valid != 10 {
		t.Errorf("%d valid sets, want none, manage, and pull with any of three", valid)
	}
}

func TestParseRights(t *testing.T) {
	for text, want := range map[string]Rights{" WRITE ": Writer, "pull + write": Of(Pull, Write), "read": Reader} {
		if got, err := ParseRights(text); err != nil || got != want {
			t.Errorf("%q gives %s, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "admit", "read+write", "pull+manage", "pull+", "owner"} {
		if got, err := ParseRights(text); err == nil {
			t.Errorf("%q gives %s, want an error", text, got)
		}
	}
}

func TestCaveats(t *testing.T) {
	context := Context{Time: 10, Values: map[string]Value{"path": Text("/a/b"), "size": Int(2), "time": Int(0)}}
	for text, want := range map[string]bool{
		"path under /a": true, "path under /a//": true, "path under /a/b": true, "path under /": true,
		"path under /a/b/": false, "path under /a/": true, "path under /a/bc": false, `size under "2"`: false,
		"size==2": true, `size == "2"`: false, "size in 1, 2": true, `size in ["2", "a,b"]`: false,
		"time < 10": false, "time >= 10": true, "path < /b": true, "path >= 0": false, "other == 1": false,
		`["size","in",[2]]`: true,
	} {
		caveat, err := ParseCaveat(text)
		if err != nil || caveat.Passes(context) != want {
			t.Errorf("%s: want %v, error %v", text, want, err)
		}
	}
	for _, text := range []string{"", "a", "a <= 1", "a > 1", "a under 1", "a in 1,", `a == "x`, `["a","in",[]]`, `["a","==",[1]]`, `["a","==",1.5]`, `["a","==",null]`} {
		if caveat, err := ParseCaveat(text); err == nil {
			t.Errorf("%q gives %s, want an error", text, caveat)
		}
	}
}

func TestTimeOnlyTestsTimeAlone(t *testing.T) {
	caveats := []Caveat{{"path", Under, []Value{Text("/a")}}, Before(7), Before(5)}
	if !(Context{Time: 4, TimeOnly: true}).Allows(caveats) || (Context{Time: 5, TimeOnly: true}).Allows(caveats) {
		t.Error("want a pass before time 5 and only then")
	}
	if end, expires := Expiry(caveats); !expires || end != 5 {
		t.Errorf("expiry is %d, %v", end, expires)
	}
}

func FuzzParseCaveat(f *testing.F) {
	for _, seed := range []string{"path under /a", `a in 1,"b,c"`, `["k","<",5]`, "a==\xff"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		caveat, err := ParseCaveat(text)
		if err != nil {
			return
		}
		data, err := json.Marshal(caveat)
		if err != nil {
			t.Fatal(err)
		}
		if again, err := ParseCaveat(string(data)); err != nil || !reflect.DeepEqual(again, caveat) {
			t.Fatalf("%s reads back as %s, %v", caveat, again, err)
		}
	})
}
