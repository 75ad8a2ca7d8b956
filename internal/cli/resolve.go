package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/card"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
)

// resolve finds the agent that the user means by an id, an alias, a card, or
// a unique start of an id. Never call it from inside Inspect or Batch.
func (e *env) resolve(ctx context.Context, text string) (agent.ID, error) {
	text = strings.TrimSpace(text)
	if card.Is(text) {
		card, err := card.Parse(text)
		return card.ID, err
	}
	id, parseErr := agent.Parse(text)
	if strings.HasPrefix(text, "0x") {
		id, parseErr = agent.Parse("evm:" + text)
	}
	if parseErr == nil {
		return id, nil
	}
	book, err := e.aliases()
	if err != nil {
		return agent.ID{}, err
	}
	person, start := leadingAlias(book, text)
	if !person.ID.IsZero() && start == "" {
		return person.ID, nil
	}
	prefix, isPrefix := idPrefix(start)
	if !isPrefix && home.HasIDScheme(text) {
		return agent.ID{}, parseErr
	} else if !isPrefix {
		return agent.ID{}, unknownName(book, text)
	}
	known, err := e.knownAgents(ctx, book, person.ID)
	if err != nil {
		return agent.ID{}, err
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

// leadingAlias returns the alias that text is or starts with, if any, and the
// rest. An unnamed device is shown as PERSON/PREFIX.
func leadingAlias(book *home.Aliases, text string) (alias home.Alias, rest string) {
	if alias, ok := book.Lookup(text); ok {
		return alias, ""
	}
	if at := strings.LastIndexByte(text, '/'); at > 0 && at < len(text)-1 {
		if alias, ok := book.Lookup(text[:at]); ok {
			return alias, text[at+1:]
		}
	}
	return home.Alias{}, text
}

// resolveFlag is resolve for a flag's value, and zero if the flag was not given.
func (e *env) resolveFlag(cmd *cobra.Command, flag, value string) (agent.ID, error) {
	if !cmd.Flags().Changed(flag) {
		return agent.ID{}, nil
	}
	return e.resolve(cmd.Context(), value)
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
	if alias, _ := leadingAlias(book, text); alias.Suggested {
		return hint.With(fmt.Errorf("the name %q was suggested by someone else, for %s", alias.Name, alias.ID),
			"if that is the right id: kith alias accept %s", safetext.ShellWord("@"+alias.Name))
	}
	return nil
}

// resolveTrusted is resolve for an agent that is about to be given or to decide something.
func (e *env) resolveTrusted(ctx context.Context, text string) (agent.ID, error) {
	if err := e.refuseSuggested(text); err != nil {
		return agent.ID{}, err
	}
	return e.resolve(ctx, text)
}

// authorityGroup resolves the name of a group that is to decide who gets in.
func (e *env) authorityGroup(ctx context.Context, name string) (agent.ID, error) {
	group, err := e.resolveTrusted(ctx, name)
	if err != nil {
		return group, err
	}
	replica, err := e.reader(ctx)
	if err != nil {
		return group, err
	}
	return group, replica.Inspect(ctx, func(v *graph.View) error {
		if _, known := v.Group(group); !known {
			return hint.With(fmt.Errorf("%s is not a group that this replica holds", e.name(group)), "bring its history here with kith sync or kith import")
		}
		return nil
	})
}

// resolveAll is resolve for several agents.
func (e *env) resolveAll(ctx context.Context, texts ...string) ([]agent.ID, error) {
	ids := make([]agent.ID, len(texts))
	for i, text := range texts {
		var err error
		if ids[i], err = e.resolve(ctx, text); err != nil {
			return nil, err
		}
	}
	return ids, nil
}

// resolveOp finds the op whose id starts with the given digits.
func (e *env) resolveOp(ctx context.Context, text string) (kith.OpID, error) {
	ids, err := e.resolveOps(ctx, []string{text})
	if err != nil {
		return kith.OpID{}, err
	}
	return ids[0], nil
}

func (e *env) resolveOps(ctx context.Context, texts []string) (ids []kith.OpID, err error) {
	err = e.inspect(ctx, func(view *graph.View) error {
		ids, err = findOps(view, texts)
		return err
	})
	return ids, err
}

func findOps(view *graph.View, texts []string) ([]kith.OpID, error) {
	ids := make([]kith.OpID, len(texts))
	for i, text := range texts {
		var err error
		if ids[i], err = findOp(view, text); err != nil {
			return nil, err
		}
	}
	return ids, nil
}

func findOp(view *graph.View, text string) (kith.OpID, error) {
	prefix := strings.ToLower(strings.TrimSpace(text))
	if !isOpPrefix(prefix) {
		return kith.OpID{}, hint.With(fmt.Errorf("%.80q is not an op id", text),
			"give at least %d of the hexadecimal digits that 'kith log TARGET' shows", minOpPrefix)
	}
	var matches []kith.OpID
	for index := range view.Len() {
		if id := view.IDAt(index); !id.IsZero() && strings.HasPrefix(id.String(), prefix) {
			matches = append(matches, id)
		}
	}
	switch {
	case len(matches) == 0:
		return kith.OpID{}, hint.With(fmt.Errorf("no op here starts with %s", prefix), "list them with: kith log TARGET")
	case len(matches) > 1:
		return kith.OpID{}, hint.With(fmt.Errorf("%s is ambiguous: %d ops start with it", prefix, len(matches)),
			"type more of it; two of them are %s and %s", matches[0], matches[1])
	}
	return matches[0], nil
}

func isOpPrefix(text string) bool {
	return len(text) >= minOpPrefix && len(text) <= 2*len(kith.OpID{}) && strings.Trim(strings.ToLower(text), "0123456789abcdef") == ""
}

// knownAgents lists the agents that a prefix may mean: all, or a person's own members.
func (e *env) knownAgents(ctx context.Context, book *home.Aliases, person agent.ID) (ids []agent.ID, err error) {
	if person.IsZero() {
		for _, alias := range book.All() {
			ids = append(ids, alias.ID)
		}
	}
	if !e.hasStore() {
		return ids, nil
	}
	err = e.inspect(ctx, func(view *graph.View) error {
		if person.IsZero() {
			ids = append(ids, view.Agents()...)
		}
		for _, member := range view.Roster(person, graph.Query{}) {
			ids = append(ids, member.Agent)
		}
		return nil
	})
	return ids, err
}
