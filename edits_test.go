package kith_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/test/rig"
)

// threeWriters returns a document that ann manages. Nobody repairs, so what a removal has not seen stays void.
func threeWriters(t *testing.T) (ann, bob, cat *rig.Actor, doc kith.ID) {
	ann, bob, cat = rig.New(t, kith.WithoutRepair()), rig.New(t, kith.WithoutRepair()), rig.New(t, kith.WithoutRepair())
	doc = ann.Make(kith.Document())
	ann.Grant(doc, bob.Device(), kith.Writer)
	ann.Grant(doc, cat.Device(), kith.Writer)
	ann.Say(doc, "a1", kith.BuildsOn())
	bob.Learn(ann)
	cat.Learn(ann)
	return ann, bob, cat, doc
}

func TestAVoidEntryCountsWhileAStandingEditBuildsOnIt(t *testing.T) {
	ann, bob, cat, doc := threeWriters(t)
	used := bob.Say(doc, "used", kith.BuildsOn())
	cat.Learn(bob)
	edit := cat.Say(doc, "edit", kith.BuildsOn(used))
	bob.Say(doc, "unused", kith.BuildsOn())
	ann.Expel(doc, bob.Device())
	ann.Learn(bob)
	cursor := wantStory(ann, doc, "a1")

	ann.Learn(cat)
	cursor = wantStory(ann, doc, "restored:used edit", kith.Resume(cursor))
	wantStory(ann, doc, "", kith.Resume(cursor))
	wantStory(newcomer(ann, doc, kith.Reader), doc, "a1 used edit")
	if void := rig.Sure(ann.Status(ann.Ctx)).Void; len(void) != 1 {
		t.Errorf("%d ops are shown as lost work", len(void))
	}

	ann.Expel(doc, cat.Device(), kith.Undo(edit))
	wantStory(ann, doc, "voided: voided:", kith.Resume(cursor))
	wantStory(ann, doc, "a1")
}

func TestOnlyAnEditByAFullWriterUpholds(t *testing.T) {
	ann, bob, cat, doc := threeWriters(t)
	dan := rig.New(t)
	rig.Sure(ann.Delegate(ann.Ctx, doc, dan.Device(), kith.Writer, kith.Where(rig.Sure(capability.ParseCaveat("path under /drafts")))))
	dan.Learn(ann)
	void := bob.Say(doc, "void")
	cat.Learn(bob)
	dan.Learn(bob)
	cat.Say(doc, "plain")
	dan.Say(doc, "limited", kith.BuildsOn(void), kith.InContext(map[string]capability.Value{"path": capability.Text("/drafts/x")}))
	ann.Expel(doc, bob.Device())
	ann.Learn(cat, dan)
	if texts, _ := ann.Texts(doc); len(texts) != 3 || slices.Contains(texts, "void") {
		t.Errorf("got %q", texts)
	}
}

func TestAnEditMadeJustAfterTheRemovalCameNamesTheVoidEntry(t *testing.T) {
	ann, bob, cat, doc := threeWriters(t)
	used := bob.Say(doc, "used", kith.BuildsOn())
	ann.Expel(doc, bob.Device())
	cat.Learn(bob, ann)
	wantStory(cat, doc, "a1")
	cat.Say(doc, "edit", kith.BuildsOn(used))
	ann.Learn(cat)
	wantTexts(ann, doc, "a1 edit used")
}

// wantTexts checks what a new reader is given, in any order and however often.
func wantTexts(a *rig.Actor, doc kith.ID, want string) {
	a.T.Helper()
	texts, failures := a.Texts(doc, kith.FromSnapshot())
	if got := strings.Join(slices.Compact(slices.Sorted(slices.Values(texts))), " "); got != want || len(failures) > 0 {
		a.T.Errorf("got %q and %v, want %q", got, failures, want)
	}
}

func TestAnUpheldEntryOutlastsASnapshotThatLeftItOut(t *testing.T) {
	for _, erasedFirst := range []bool{false, true} {
		t.Run(fmt.Sprint("erased first: ", erasedFirst), func(t *testing.T) {
			ann, bob, cat, doc := threeWriters(t)
			used := bob.Say(doc, "used", kith.BuildsOn())
			cat.Learn(bob)
			cat.Say(doc, "edit", kith.BuildsOn(used))
			ann.Expel(doc, bob.Device())
			snapshot(ann, doc, "S")
			if erasedFirst {
				prune(ann)
				cat.Learn(ann)
			}
			ann.Learn(cat)
			prune(ann)
			wantTexts(ann, doc, "S edit used")
			wantTexts(newcomer(ann, doc, kith.Reader), doc, "S edit used")

			snapshot(ann, doc, "all")
			prune(ann)
			wantTexts(ann, doc, "all")
			if held := contentOps(ann, doc); held != 1 {
				t.Errorf("%d ops are left", held)
			}
		})
	}
}

func TestAnEditAfterASnapshotUpholdsWhatCameBeforeIt(t *testing.T) {
	ann, bob, cat, doc := threeWriters(t)
	used := bob.Say(doc, "used", kith.BuildsOn())
	snapshot(ann, doc, "S")
	cat.Learn(bob, ann)
	cat.Say(doc, "edit", kith.BuildsOn(used))
	ann.Expel(doc, bob.Device())
	ann.Learn(cat)
	wantTexts(newcomer(ann, doc, kith.Reader), doc, "S edit used")
}

func TestAnEditOnAVoidSnapshotUpholdsTheEntriesInIt(t *testing.T) {
	ann, bob, cat, doc := threeWriters(t)
	bob.Say(doc, "used", kith.BuildsOn())
	his := snapshot(bob, doc, "a1+used")
	cat.Learn(bob)
	cat.Say(doc, "edit", kith.BuildsOn(his))
	ann.Expel(doc, bob.Device())
	ann.Learn(cat)
	if texts, _ := ann.Texts(doc); !slices.Equal(texts, []string{"a1", "used", "edit"}) {
		t.Errorf("got %q", texts)
	}
}

func TestACopyUpholdsOnlyWhatItsOriginalBuiltOn(t *testing.T) {
	ann, bob, cat, doc := threeWriters(t)
	cat.Say(doc, "edit", kith.BuildsOn())
	snapshot(ann, doc, "S")
	bob.Learn(ann)
	bob.Say(doc, "unused", kith.BuildsOn())
	cat.Learn(bob)
	ann.Expel(doc, bob.Device())
	ann.Learn(cat)
	wantTexts(ann, doc, "S edit")
}

// A setApp is the simplest CRDT with dependencies: each edit adds a word, and lists all that its author had.
type setApp struct {
	*rig.Actor
	doc    kith.ID
	cursor kith.Cursor
	parts  map[kith.OpID]string
}

func (a *setApp) read() (words []string) {
	for entry, err := range a.Read(a.Ctx, a.doc, kith.FromSnapshot(), kith.Resume(a.cursor)) {
		if a.cursor = entry.Cursor(); err != nil {
			continue
		}
		if entry.Notice == kith.Snapshot || entry.IsSnapshot && entry.Notice == kith.Voided {
			clear(a.parts)
		}
		if delete(a.parts, entry.ID); entry.Notice != kith.Voided {
			a.parts[entry.ID] = string(rig.Sure(entry.Bytes(a.Ctx)))
		}
	}
	for _, part := range a.parts {
		words = append(words, strings.Fields(part)...)
	}
	return slices.Compact(slices.Sorted(slices.Values(words)))
}

func TestEditsAreNeverStuckWhateverTheOrder(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 14))
		ann, bob, cat, doc := threeWriters(t)
		fresh := func(a *rig.Actor) *setApp { return &setApp{Actor: a, doc: doc, parts: map[kith.OpID]string{}} }
		apps := []*setApp{fresh(ann), fresh(bob), fresh(cat)}
		needs, honest := map[string][]string{}, []string{}
		for step := range 30 {
			a := apps[random.IntN(3)]
			switch choice := random.IntN(10); {
			case step == 12:
				ann.Expel(doc, bob.Device())
			case choice < 4:
				a.Learn(apps[random.IntN(3)].Actor)
			case !a.Can(doc, a.Device(), kith.Write):
			case choice == 4 && step%3 == 0:
				snapshot(a.Actor, doc, strings.Join(a.read(), " "))
				prune(a.Actor)
			case choice == 4:
				snapshot(a.Actor, doc, strings.Join(a.read(), " "))
			default:
				word := fmt.Sprint("w", step)
				needs[word] = a.read()
				a.Learn(apps[random.IntN(3)].Actor) // The replica is often ahead of the app.
				if _, err := a.Write(a.Ctx, doc, []byte(word), kith.BuildsOn(slices.Collect(maps.Keys(a.parts))...)); err == nil && a.Actor != bob {
					honest = append(honest, word)
				}
			}
		}
		for range 2 {
			ann.Learn(bob, cat)
			cat.Learn(ann)
		}
		want := fresh(ann).read()
		for _, word := range append(honest, want...) {
			for _, needed := range append(needs[word], word) {
				if !slices.Contains(want, needed) {
					t.Fatalf("seed %d: %s needs %s, which is not among %q", seed, word, needed, want)
				}
			}
		}
		prune(ann)
		for who, a := range map[string]*setApp{"ann": apps[0], "cat": apps[2], "a newcomer": fresh(newcomer(ann, doc, kith.Reader))} {
			if got := a.read(); !slices.Equal(got, want) {
				t.Fatalf("seed %d: %s has %q, want %q", seed, who, got, want)
			}
		}
	}
}
