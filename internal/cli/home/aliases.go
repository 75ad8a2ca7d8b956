package home

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/card"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/lookalike"
	"github.com/kith/kith/internal/safetext"
)

const (
	aliasesFile = "aliases.json"
	// AnyoneName is the built-in alias of the published key.
	AnyoneName = "anyone"
)

// An Alias is a local name for an agent.
type Alias struct {
	Name string   `json:"name"`
	ID   agent.ID `json:"id"`
	// Suggested marks a name that someone else chose and the user has not
	// accepted. It may label output, but must not decide who gets a right.
	Suggested bool `json:"suggested,omitempty"`
}

// Aliases is an address book. Names match in any letter case, with or without
// a leading "@". It is safe for concurrent reading.
type Aliases struct {
	list   []Alias // oldest first
	byName map[string]Alias
	byID   map[agent.ID]Alias
}

// Fold returns the form in which two spellings of one name are equal.
func Fold(name string) string {
	return norm.NFC.String(cases.Fold().String(trimName(name)))
}

func trimName(name string) string {
	return strings.TrimRightFunc(strings.TrimLeftFunc(name, func(r rune) bool { return r == '@' || unicode.IsSpace(r) }), unicode.IsSpace)
}

// HasIDScheme reports whether text starts as an id does.
func HasIDScheme(text string) bool {
	lower := strings.ToLower(text)
	return strings.HasPrefix(lower, "did:") || strings.HasPrefix(lower, "evm:")
}

// CleanName returns name as it is stored, or says why it cannot be a name.
func CleanName(name string) (string, error) {
	name = norm.NFC.String(trimName(name))
	switch {
	case name == "":
		return "", errors.New("a name cannot be empty")
	case len(name) > MaxNameBytes:
		return "", fmt.Errorf("a name can have at most %d bytes, and %.20q… has %d", MaxNameBytes, name, len(name))
	case !utf8.ValidString(name) || strings.ContainsFunc(name, safetext.IsControl):
		return "", fmt.Errorf("the name %q has a control character", name)
	case HasIDScheme(name) || card.Is(name):
		return "", fmt.Errorf("%q looks like an id, so it cannot be a name", name)
	case Fold(name) == AnyoneName:
		return "", fmt.Errorf("the name %q is reserved for the key that everyone holds", name)
	}
	return name, nil
}

// NewAliases returns an address book of the given entries.
func NewAliases(entries ...Alias) *Aliases {
	anyone := Alias{Name: AnyoneName, ID: agent.Anyone().ID()}
	a := &Aliases{byName: map[string]Alias{AnyoneName: anyone}, byID: map[agent.ID]Alias{anyone.ID: anyone}}
	for _, entry := range entries {
		a.insert(entry)
	}
	return a
}

func (a *Aliases) insert(alias Alias) {
	folded := Fold(alias.Name)
	if _, taken := a.byName[folded]; taken || alias.ID.IsZero() {
		return
	}
	a.list = append(a.list, alias)
	a.byName[folded] = alias
	if shown, ok := a.byID[alias.ID]; !ok || shown.Suggested && !alias.Suggested {
		a.byID[alias.ID] = alias
	}
}

// Lookup finds a name.
func (a *Aliases) Lookup(name string) (Alias, bool) {
	alias, ok := a.byName[Fold(name)]
	return alias, ok
}

// Name returns the oldest name of id, preferring the user's own, or "".
func (a *Aliases) Name(id agent.ID) string { return a.byID[id].Name }

// All returns the entries in order of name.
func (a *Aliases) All() []Alias {
	all := make([]Alias, 0, len(a.list))
	for _, folded := range slices.Sorted(maps.Keys(a.byName)) {
		if folded != AnyoneName {
			all = append(all, a.byName[folded])
		}
	}
	return all
}

// Add gives id a name. It replaces a suggestion, but never a name that the
// user gave to another agent.
func (a *Aliases) Add(name string, id agent.ID) error {
	name, err := CleanName(name)
	if err != nil {
		return err
	}
	old, taken := a.Lookup(name)
	switch {
	case taken && old.Suggested:
		a.Remove(name)
	case taken && old.ID != id:
		return hint.With(fmt.Errorf("the name %q already stands for %s", old.Name, old.ID),
			"choose another name, or free it with: kith alias remove %s", safetext.ShellWord("@"+old.Name))
	}
	a.insert(Alias{Name: name, ID: id})
	return nil
}

// Suggest records a name that someone else chose, and reports whether it did.
// It changes nothing if the agent has a name, or if the name is taken, not
// valid, or could be mistaken for the start of an id.
func (a *Aliases) Suggest(name string, id agent.ID) bool {
	name, free := a.freeToSuggest(name)
	if !free || a.Name(id) != "" || id.IsZero() {
		return false
	}
	a.insert(Alias{Name: name, ID: id, Suggested: true})
	return true
}

func (a *Aliases) freeToSuggest(name string) (clean string, free bool) {
	name, err := CleanName(name)
	_, taken := a.Lookup(name)
	return name, err == nil && !taken && !slices.ContainsFunc([]string{"z6mk", "zdn", "0x"}, func(start string) bool { return strings.HasPrefix(Fold(name), start) })
}

// HasOwnName reports whether the user has named id.
func (a *Aliases) HasOwnName(id agent.ID) bool { return a.Name(id) != "" && !a.byID[id].Suggested }

// Learn suggests the names that some agents now go by. One that looks like another
// agent's is marked with the end of its id. An earlier suggestion is no longer
// shown, but stays, so that scripts go on working and nobody else can take it over.
func (a *Aliases) Learn(names []Alias) {
	bearers := map[string]agent.ID{}
	for _, alias := range slices.Backward(a.list) {
		bearers[lookalike.Skeleton(alias.Name)] = alias.ID
	}
	var learnt []Alias
	for _, alias := range names {
		look := lookalike.Skeleton(alias.Name)
		if bearer, borne := bearers[look]; borne && bearer != alias.ID {
			alias.Name = lookalike.Mark(alias.Name, alias.ID)
		} else {
			bearers[look] = alias.ID
		}
		name, free := a.freeToSuggest(alias.Name)
		if old, _ := a.Lookup(name); (free || old.ID == alias.ID && old.Suggested) && !a.HasOwnName(alias.ID) {
			learnt = append(learnt, Alias{Name: name, ID: alias.ID, Suggested: true})
		}
	}
	*a = *NewAliases(append(learnt, a.list...)...)
}

// Accept makes the suggested names for which choose is true the user's own,
// and returns them.
func (a *Aliases) Accept(choose func(Alias) bool) []Alias {
	accepted := []Alias{}
	for i, alias := range a.list {
		if alias.Suggested && choose(alias) {
			a.list[i].Suggested = false
			accepted = append(accepted, a.list[i])
		}
	}
	*a = *NewAliases(a.list...)
	return accepted
}

// Remove forgets a name and reports whether it was there.
func (a *Aliases) Remove(name string) bool {
	old, _ := a.Lookup(name)
	at := slices.Index(a.list, old)
	if at >= 0 {
		*a = *NewAliases(slices.Delete(a.list, at, at+1)...)
	}
	return at >= 0
}

// Aliases reads the address book. Changes to the result are not saved.
func (h *Home) Aliases() (*Aliases, error) {
	var entries []Alias
	if err := h.readJSON(aliasesFile, &entries); err != nil {
		return nil, err
	}
	return NewAliases(entries...), nil
}

// UpdateAliases changes the address book, unless change fails. Other writers
// wait meanwhile, so change must not write to the home's settings or aliases.
func (h *Home) UpdateAliases(change func(*Aliases) error) error {
	if err := h.Create(); err != nil {
		return err
	}
	return h.locked(func() error {
		aliases, err := h.Aliases()
		if err != nil {
			return err
		}
		if err := change(aliases); err != nil {
			return err
		}
		return h.writeJSON(aliasesFile, aliases.list)
	})
}
