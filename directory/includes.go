package directory

import (
	"slices"
	"strings"
)

// checkIncludes refuses unknown includes, cycles and deep nesting. It visits
// each group once, however many paths lead to it.
func (c *config) checkIncludes() error {
	walk := includeWalk{config: c, longest: map[*definition][]word{}, open: map[*definition]bool{}}
	for _, g := range c.order {
		if err := walk.visit(g, []string{g.name.text}); err != nil {
			return err
		}
	}
	return walk.tooDeep
}

type includeWalk struct {
	*config
	longest map[*definition][]word // the longest chain of includes below each finished group
	open    map[*definition]bool
	tooDeep error // kept for last: in a long cycle, the cycle is the mistake to name
}

func (w *includeWalk) visit(g *definition, path []string) error {
	if _, finished := w.longest[g]; finished {
		return nil
	}
	w.open[g] = true
	var longest []word
	for _, include := range g.includes {
		chain := append(path, include.text)
		below, known := w.groups[include.text]
		if !known {
			return unknownInclude(include, chain)
		}
		if w.open[below] {
			return mistake(include.line, "a cycle of includes: %s", showChain(chain[slices.Index(chain, include.text):]))
		}
		if err := w.visit(below, chain); err != nil {
			return err
		}
		if rest := w.longest[below]; len(rest) >= len(longest) {
			longest = append([]word{include}, rest[:min(len(rest), maxIncludeDepth)]...)
		}
	}
	if len(longest) > maxIncludeDepth && w.tooDeep == nil {
		chain := []string{g.name.text}
		for _, include := range longest {
			chain = append(chain, include.text)
		}
		w.tooDeep = mistake(longest[0].line, "more than %d levels of includes: %s", maxIncludeDepth, showChain(chain))
	}
	w.open[g], w.longest[g] = false, longest
	return nil
}

func unknownInclude(include word, chain []string) error {
	chain[len(chain)-1] = strings.Trim(quote(include.text), `"`)
	err := mistake(include.line, "unknown group %s is included: %s", quote(include.text), showChain(chain))
	if _, notAddress := ParseMember(include.text); notAddress == nil {
		return err.hint("to make this a member, list it as one, with its evm: or did:key: prefix")
	}
	if strings.Contains(include.text, ".") {
		return err.hint("if this is an ENS name, write ens: before it")
	}
	return err
}

func showChain(names []string) string {
	const ends = 8
	if len(names) > 2*ends+1 {
		names = slices.Concat(names[:ends], []string{"…"}, names[len(names)-ends:])
	}
	return strings.Join(names, " -> ")
}

// A branch is a group that is reached from the one asked about.
type branch struct {
	*group
	parent *branch
}

// branches returns the group and all that it includes, nearest first and each once.
func (g *group) branches() []*branch {
	found := []*branch{{group: g}}
	seen := map[*group]bool{}
	for i := 0; i < len(found); i++ {
		for _, below := range found[i].included {
			if !seen[below] {
				seen[below] = true
				found = append(found, &branch{below, found[i]})
			}
		}
	}
	return found
}

func (b *branch) path() []string {
	if b.parent == nil {
		return []string{b.Name}
	}
	return append(b.parent.path(), b.Name)
}
