package bitset

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 200 {
		// From dense sets within one word to sparse ones across many blocks.
		bound := 50 << (round % 16)
		var a, b Set
		inA, inB := map[int]bool{}, map[int]bool{}
		for range random.IntN(400) {
			i, j := random.IntN(bound), random.IntN(bound)
			if random.IntN(3) == 0 {
				j = i
			}
			if a.Add(i) == inA[i] {
				t.Fatalf("Add(%d) misreports whether it was absent", i)
			}
			b.Add(j)
			inA[i], inB[j] = true, true
		}
		members := slices.Sorted(maps.Keys(inA))
		if a.Len() != len(members) || a.Last() != slices.Max(append(members, -1)) {
			t.Fatalf("Len %d and Last %d for %v", a.Len(), a.Last(), members)
		}
		back, err := Decode(a.Encode(), bound)
		if err != nil || !slices.Equal(slices.Collect(back.All()), members) {
			t.Fatalf("%v did not survive encoding: %v", members, err)
		}
		first := random.IntN(bound)
		at, found := slices.BinarySearch(members, first)
		if got := slices.Collect(a.From(first)); a.Has(first) != found || !slices.Equal(got, members[at:]) {
			t.Fatalf("From(%d) gave %v of %v", first, got, members)
		}
		want := slices.DeleteFunc(members, func(i int) bool { return inB[i] })
		if got := slices.Collect(a.Without(&b)); !slices.Equal(got, want) {
			t.Fatalf("Without gave %v, want %v", got, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte{0, 3, 5, 1})
	f.Add([]byte{0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 1})
	f.Fuzz(func(t *testing.T, data []byte) {
		if s, err := Decode(data, 1000); err == nil && s.Last() >= 1000 {
			t.Fatalf("member %d is past the bound", s.Last())
		}
	})
}
