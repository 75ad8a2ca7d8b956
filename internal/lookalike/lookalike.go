// Package lookalike tells which names a person could take for each other.
package lookalike

import (
	"strings"
	"unicode"

	"github.com/kith/kith/agent"
)

// twins lists, after each Latin letter, the others that pass for it: with accents,
// and from Cyrillic, Greek and the digits. Unicode's full table, and its normal
// forms, would add a tenth to a browser's download.
const twins = "aàáâãäåāăąаαɑ bвβьъ cçćčсϲ dďđԁ eèéêëēėęěеёε gğģɡ hнһη iìíîïīįıіїιl1ӏłľ| jј kķкκ mмμ nñńňп " +
	"oòóôõöøōőоοσ0 pрρ qԛ rŕřг sśşšșѕ5 tţťțтτ uùúûüūůűυ vνѵ wԝω xхχ yýÿуγ zźżžζ"

var plain = func() map[rune]rune {
	letters := map[rune]rune{}
	for group := range strings.FieldsSeq(twins) {
		for _, r := range group {
			letters[r] = rune(group[0])
		}
	}
	return letters
}()

// Skeleton returns the same text for names that look alike. It leaves out case,
// accents, spacing, punctuation and whatever is invisible.
func Skeleton(name string) string {
	skeleton := strings.Map(func(r rune) rune {
		const fullWidth = 0xFF01 - '!'
		if '!'+fullWidth <= r && r <= '~'+fullWidth {
			r -= fullWidth
		}
		if twin, found := plain[unicode.ToLower(r)]; found {
			return twin
		}
		if !unicode.In(r, unicode.L, unicode.N, unicode.So) || unicode.Is(unicode.Other_Default_Ignorable_Code_Point, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
	return strings.ReplaceAll(skeleton, "rn", "m")
}

// Mark adds enough of an agent's id to a name to tell it from another's. The end
// of the id is used, since all ids start alike.
func Mark(name string, id agent.ID) string {
	text := id.String()
	return name + "#" + text[max(len(text)-8, 0):]
}
