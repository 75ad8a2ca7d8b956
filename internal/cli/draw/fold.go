package draw

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/words"
)

// hidden returns the neighbours on a branch that have no box.
func (p *picture) hidden(b branch) (ids []agent.ID) {
	for _, l := range p.linksOf(b) {
		if !p.shown[l.far(b.side)] {
			ids = append(ids, l.far(b.side))
		}
	}
	return ids
}

// grow opens one ring of branches after another, while there is room.
func (p *picture) grow(ring []branch, limit int) {
	for _, b := range ring {
		p.show(b.id)
	}
	folds := 0
	for first := true; len(ring) > 0; first = false {
		sizes, leadsOn := make([]int, len(ring)), false
		for i, b := range ring {
			hidden := p.hidden(b)
			sizes[i] = len(hidden)
			leadsOn = leadsOn || slices.ContainsFunc(hidden, func(id agent.ID) bool { return len(p.linksOf(branch{id, b.side})) > 0 })
		}
		room := limit - len(p.Nodes) - folds
		share := fairShare(sizes, room)
		if share == 0 {
			return
		}
		if leadsOn {
			share = max(1, fairShare(sizes, room/2))
		}
		p.open(ring)
		var next []branch
		for _, b := range ring {
			ids := p.hidden(b)
			p.Sort(ids)
			if len(ids) > share {
				folds++
				// Samples from a crowd are noise, except right beside the focus.
				groups := slices.IndexFunc(ids, func(id agent.ID) bool { return p.Kind(id) == Key })
				if first && !p.focus.IsZero() {
					ids = ids[:share-1]
				} else if groups >= 0 && groups < share {
					ids = ids[:groups]
				} else {
					ids = nil
				}
			}
			for _, id := range ids {
				p.show(id)
				next = append(next, branch{id, b.side})
			}
		}
		ring = next
	}
}

// fairShare returns the most boxes that each branch can be allowed, so that all fit in room.
func fairShare(sizes []int, room int) int {
	for share := 1; share <= room; share++ {
		total := 0
		for _, size := range sizes {
			total += min(size, share)
		}
		if total > room {
			return share - 1
		}
	}
	return max(0, room)
}

// unfoldSingles shows each agent that would have a fold to itself.
func (p *picture) unfoldSingles() {
	for again := true; again; {
		again = false
		for _, b := range p.opened {
			if hidden := p.hidden(b); len(hidden) == 1 {
				p.show(hidden[0])
				again = true
			}
		}
	}
}

// addFold draws some links of a branch as one edge to one box.
func (p *picture) addFold(b branch, links []*link) {
	noun := string(p.Kind(links[0].far(b.side)))
	counts := map[capability.Rights]int{}
	for _, l := range links {
		if string(p.Kind(l.far(b.side))) != noun {
			noun = "agent"
		}
		var rights capability.Rights
		for _, grant := range l.grants {
			rights |= grant.Left
		}
		counts[rights]++
	}
	if len(links) < len(p.links[b]) {
		noun = "more " + noun
	}
	fold := Node{ID: string(b.side) + " " + b.id.String(), Kind: Fold, Label: words.Count(len(links), noun)}
	edge := Edge{From: b.id.String(), To: fold.ID}

	sets := slices.SortedFunc(maps.Keys(counts), func(a, b capability.Rights) int { return cmp.Compare(b, a) })
	if len(sets) == 1 {
		edge.Label, edge.Rights, edge.Tone = sets[0].String(), sets[0].String(), toneOf(sets[0])
	} else {
		var tally []string
		for _, rights := range sets {
			tally = append(tally, strings.TrimSuffix(words.Count(counts[rights], ""), "s")+rights.String())
		}
		edge.Label, fold.Detail = "mixed", strings.Join(tally, " · ")
	}
	if b.side == reach {
		edge.From, edge.To = edge.To, edge.From
	}
	p.Nodes, p.Edges = append(p.Nodes, fold), append(p.Edges, edge)
}
