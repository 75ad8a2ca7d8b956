package graph

import (
	"maps"
	"math/rand/v2"
	"testing"
)

// The other tests judge the engine by internal/test/model. These hold its two
// hand-made structures to plain maps, at sizes that short histories never reach.

func TestClocksAgreeWithMaps(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var cs clocks
	all, plain := []clock{{}}, []map[int32]int32{{}}
	for range 300 {
		a, b := random.IntN(len(all)), random.IntN(len(all))
		if random.IntN(3) == 0 {
			b = 0
		}
		p := place{random.Int32N(1 << random.IntN(12)), 1 + random.Int32N(3), all[b]}
		want := maps.Clone(plain[a])
		for chain, step := range plain[b] {
			want[chain] = max(want[chain], step)
		}
		want[p.chain] = max(want[p.chain], p.step)
		cs.start()
		all, plain = append(all, cs.include(all[a], p)), append(plain, want)
	}
	for i, c := range all {
		for chain := range int32(1 << 12) {
			if got := cs.step(c, chain); got != plain[i][chain] {
				t.Fatalf("clock %d has %d on chain %d, want %d", i, got, chain, plain[i][chain])
			}
		}
		for k, other := range all {
			want := true
			for chain, step := range plain[i] {
				want = want && step <= plain[k][chain]
			}
			if cs.within(c, other) != want {
				t.Fatalf("%v within %v: want %v", plain[i], plain[k], want)
			}
		}
	}
}

func TestATableAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	var tab table[opRef]
	held := map[opRef]bool{}
	// Few hashes, some at the very end, make long runs that wrap around.
	hash := func(r opRef) uint32 { return uint32(r%7) - 3 }
	for range 5000 {
		r := 1 + opRef(random.IntN(200))
		if found := tab.find(hash(r), func(other opRef) bool { return other == r }); (found == r) != held[r] {
			t.Fatalf("looking for %d gives %d", r, found)
		}
		if held[r] = !held[r]; held[r] {
			tab.insert(hash(r), r)
		} else {
			tab.remove(hash(r), r)
		}
	}
}
