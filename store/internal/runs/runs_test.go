package runs

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSetsAgreeWithPlainLists(t *testing.T) {
	const head = 40
	r := rand.New(rand.NewPCG(1, 1))
	draw := func() ([]uint64, Set) {
		seqs := make([]uint64, r.IntN(2*head))
		for i := range seqs {
			seqs[i] = 1 + r.Uint64N(head)
		}
		set, err := Of(seqs, head)
		if err != nil {
			t.Fatal(err)
		}
		return slices.Compact(seqs), set
	}
	for range 500 {
		old, oldSet := draw()
		more, moreSet := draw()
		for seq := range uint64(head + 2) {
			if oldSet.Has(seq) != slices.Contains(old, seq) || oldSet.Count() != uint64(len(old)) {
				t.Fatalf("%v stands for %v", oldSet, old)
			}
		}

		union, _ := Of(slices.Concat(old, more), head)
		want := slices.DeleteFunc(union, func(run Run) bool { return slices.Contains(oldSet, run) })
		if got := oldSet.Grown(moreSet); !slices.Equal(got, want) {
			t.Fatalf("adding %v to %v grows %v", moreSet, oldSet, got)
		}

		parts := oldSet.Split(7)
		tooLarge := slices.ContainsFunc(parts, func(part Set) bool { return part.Count() > 7 })
		if tooLarge || len(parts) != (len(old)+6)/7 || !slices.Equal(Merge(slices.Concat(parts...)), oldSet) {
			t.Fatalf("%v splits into %v", oldSet, parts)
		}
	}
}
