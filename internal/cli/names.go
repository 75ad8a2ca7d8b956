package cli

import (
	"cmp"
	"context"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/home"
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
func (e *env) name(id agent.ID) string { return e.named(id).String() }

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
	return safetext.Line(n.Name)
}

// compare puts names in order, and after them the ids that have none.
func (n named) compare(other named) int {
	if (n.Name == "") != (other.Name == "") {
		return strings.Compare(other.Name, n.Name)
	}
	return cmp.Or(strings.Compare(n.Name, other.Name), n.ID.Compare(other.ID))
}

// deviceOwner returns the named group whose device a key seems to be, or nobody.
// People name a person, and it is the device that signs and serves.
func (e *env) deviceOwner(ctx context.Context, key agent.ID) (owner agent.ID) {
	if !e.hasStore() {
		return owner
	}
	// Without the graph the key's id will do.
	_ = e.inspect(ctx, func(view *graph.View) error {
		owner = e.teller(view).Owner(key)
		return nil
	})
	return owner
}
