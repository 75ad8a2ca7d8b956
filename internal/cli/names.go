package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/home"
	"github.com/kith/kith/internal/safetext"
)

// aliases returns the address book as it was when first asked for.
func (e *env) aliases() (*home.Aliases, error) {
	if e.book != nil {
		return e.book, nil
	}
	h, err := e.home()
	if err != nil {
		return nil, err
	}
	e.book, err = h.Aliases()
	return e.book, err
}

// updateAliases changes the address book, unless change fails.
func (e *env) updateAliases(change func(*home.Aliases) error) error {
	h, err := e.home()
	if err != nil {
		return err
	}
	defer func() { e.book = nil }()
	return h.UpdateAliases(change)
}

// alias returns the name of id, or "" if it has none.
func (e *env) alias(id agent.ID) string {
	book, err := e.aliases()
	if err != nil {
		e.warn("showing ids instead of names: %v", err)
		book = home.NewAliases()
		e.book = book
	}
	return book.Name(id)
}

// name returns the alias of id, or else id in full, safe for a terminal.
func (e *env) name(id agent.ID) string {
	if name := e.alias(id); name != "" {
		return safetext.Line(name)
	}
	return id.String()
}

// A named is an agent in JSON output.
type named struct {
	ID   agent.ID `json:"id"`
	Name string   `json:"name,omitempty"`
}

func (e *env) named(id agent.ID) named { return named{id, e.alias(id)} }

func (n named) String() string {
	if n.Name == "" {
		return n.ID.String()
	}
	return n.Name
}

// compare puts names in order, and after them the ids that have none.
func (n named) compare(other named) int {
	if (n.Name == "") != (other.Name == "") {
		return strings.Compare(other.Name, n.Name)
	}
	return cmp.Or(strings.Compare(n.Name, other.Name), n.ID.Compare(other.ID))
}

// resolveFlag is resolve for a flag's value, and zero if the flag was not given.
func (e *env) resolveFlag(cmd *cobra.Command, flag, value string) (agent.ID, error) {
	if !cmd.Flags().Changed(flag) {
		return agent.ID{}, nil
	}
	return e.resolve(cmd.Context(), value)
}

// resolve finds the agent that the user means by an id, an alias, a card, or
// a unique start of an id. Never call it from inside Inspect or Batch.
func (e *env) resolve(ctx context.Context, text string) (agent.ID, error) {
	text = strings.TrimSpace(text)
	if home.IsCard(text) {
		card, err := home.ParseCard(text)
		return card.ID, err
	}
	id, parseErr := agent.Parse(text)
	if parseErr == nil {
		return id, nil
	}
	book, err := e.aliases()
	if err != nil {
		return agent.ID{}, err
	}
	if alias, ok := book.Lookup(text); ok {
		return alias.ID, nil
	}
	prefix, isPrefix := idPrefix(text)
	if !isPrefix && home.HasIDScheme(text) {
		return agent.ID{}, parseErr
	} else if !isPrefix {
		return agent.ID{}, unknownName(book, text)
	}
	known, err := e.knownAgents(ctx)
	if err != nil {
		return agent.ID{}, err
	}
	for _, alias := range book.All() {
		known = append(known, alias.ID)
	}
	var matches []agent.ID
	for _, id := range known {
		if strings.HasPrefix(foldID(id.String()), prefix) && !slices.Contains(matches, id) {
			matches = append(matches, id)
		}
	}
	switch len(matches) {
	case 0:
		return agent.ID{}, hint.With(fmt.Errorf("no known agent starts with %.80q", text), "as a whole id: %v", parseErr)
	case 1:
		return matches[0], nil
	}
	return agent.ID{}, hint.With(fmt.Errorf("%q is ambiguous: %d agents start with it", text, len(matches)),
		"type more of it; two of them are %s and %s", matches[0], matches[1])
}

// idPrefix completes the scheme of what may be the start of an id.
func idPrefix(text string) (prefix string, ok bool) {
	for scheme, start := range map[string]string{"did:key:": "z", "evm:": "0x"} {
		body := strings.TrimPrefix(strings.TrimRight(text, "…."), scheme)
		bare := strings.HasPrefix(body, "z6Mk") || strings.HasPrefix(body, "zDn") || strings.HasPrefix(body, "0x")
		if strings.HasPrefix(body, start) && (bare || strings.HasPrefix(text, scheme)) && len(body) >= minIDPrefix {
			return foldID(scheme + body), true
		}
	}
	return "", false
}

// foldID drops the letter case of an address, where it is only a checksum.
func foldID(text string) string {
	if strings.HasPrefix(text, "evm:") {
		return strings.ToLower(text)
	}
	return text
}

func unknownName(book *home.Aliases, text string) error {
	err := fmt.Errorf("no agent is named %.80q", text)
	if near := book.Nearest(text); near != "" {
		return hint.With(err, "did you mean %s?", safetext.ShellWord(near))
	}
	return hint.With(err, "use an id, or name one with: kith alias add NAME ID|CARD")
}

// refuseSuggested fails if text is a name that someone else chose. Whoever
// wrote a bundle must not decide whom the user gives a right to.
func (e *env) refuseSuggested(text string) error {
	book, err := e.aliases()
	if err != nil {
		return err
	}
	if alias, ok := book.Lookup(text); ok && alias.Suggested {
		return hint.With(fmt.Errorf("the name %q was suggested by someone else, for %s", alias.Name, alias.ID),
			"if that is the right id: kith alias accept %s", safetext.ShellWord("@"+alias.Name))
	}
	return nil
}

// completeAgents completes aliases for a command's first n arguments, or for
// a flag if n is negative.
func (e *env) completeAgents(n int) cobra.CompletionFunc {
	return func(_ *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		book, err := e.aliases()
		if err != nil || n >= 0 && len(args) >= n {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		at := ""
		if strings.HasPrefix(typed, "@") {
			at = "@"
		}
		var names []string
		for _, alias := range book.All() {
			// Some shells expand what they are offered, so offer only plain words.
			plain := strings.ReplaceAll(alias.Name, " ", "_")
			if strings.HasPrefix(home.Fold(alias.Name), home.Fold(typed)) && safetext.ShellWord(plain) == plain {
				names = append(names, at+alias.Name)
			}
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}

func (e *env) completeKeys(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	var names []string
	if h, err := e.home(); err == nil {
		files, _ := h.Keys() // completion has nowhere to report an error
		for _, file := range files {
			names = append(names, safetext.Line(file.Name))
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
