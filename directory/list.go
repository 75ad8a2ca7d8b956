package directory

import (
	"context"
	"errors"

	"github.com/kith/kith/agent"
)

// A Listing is the members of a group, as far as they can be named. It is for
// display: decide with [Directory.Check].
type Listing struct {
	Members []Member
	// Complete is false if a source failed or cannot list, or a name was skipped.
	Complete bool
	Failures []Failure
}

// A Member is one entry of a Listing.
type Member struct {
	ID      agent.ID
	Group   string // the group that names it, which may be an included one
	Source  Source
	ENSName string // the name that led here, if Source is ENS
}

// ListMembers is [Directory.List] as a [Lister]. If the list is not complete,
// it comes with the failures, or else with [ErrNoList].
func (d *Directory) ListMembers(ctx context.Context, group string) ([]agent.ID, error) {
	listing, err := d.List(ctx, group)
	ids := make([]agent.ID, len(listing.Members))
	for i, member := range listing.Members {
		ids[i] = member.ID
	}
	switch {
	case err != nil || listing.Complete:
		return ids, err
	case len(listing.Failures) > 0:
		return ids, joinFailures(listing.Failures)
	}
	return ids, ErrNoList
}

// List names each member of the group and of all that it includes, once:
// first those in the file, then those of the sources. The error is for an
// unknown group or the end of ctx.
func (d *Directory) List(ctx context.Context, group string) (Listing, error) {
	g, err := d.find(group)
	if err != nil {
		return Listing{}, err
	}
	return d.list(ctx, g.branches(), cachedOK)
}

// A part is what one source adds to a listing.
type part struct {
	origin Member // without an id
	fetch  func() ([]agent.ID, error)
	ids    []agent.ID
	err    error
}

func (d *Directory) list(ctx context.Context, branches []*branch, fresh freshness) (Listing, error) {
	var parts, remote []part
	for _, b := range branches {
		parts = append(parts, part{origin: Member{Group: b.Name, Source: Static}, ids: b.Members})
		remote = append(remote, d.remoteParts(ctx, b.group, fresh)...)
	}
	inParallel(len(remote), func(i int) { remote[i].ids, remote[i].err = remote[i].fetch() })
	if err := ctx.Err(); err != nil {
		return Listing{}, err
	}
	listing := Listing{Complete: true}
	seen := map[agent.ID]bool{{}: true}
	for _, p := range append(parts, remote...) {
		listing.Complete = listing.Complete && p.err == nil
		if p.err != nil && !errors.Is(p.err, ErrNoList) {
			listing.Failures = append(listing.Failures, Failure{p.origin.Group, p.origin.Source, p.err})
		}
		for _, id := range p.ids {
			if !seen[id] {
				seen[id], p.origin.ID = true, id
				listing.Members = append(listing.Members, p.origin)
			}
		}
	}
	return listing, nil
}

func (d *Directory) remoteParts(ctx context.Context, g *group, fresh freshness) []part {
	var parts []part
	for _, name := range g.ENSNames {
		parts = append(parts, part{origin: Member{Group: g.Name, Source: ENS, ENSName: name}, fetch: func() ([]agent.ID, error) {
			if !d.canResolve(name) {
				return nil, ErrNoList
			}
			id, err := d.resolve(ctx, g, name, fresh)
			return []agent.ID{id}, err
		}})
	}
	if g.source == nil {
		return parts
	}
	origin := Member{Group: g.Name, Source: g.Resolver}
	if g.Resolver == OnChain {
		origin.Source = Indexer
	}
	return append(parts, part{origin: origin, fetch: func() ([]agent.ID, error) {
		lister, ok := g.source.(Lister)
		if !ok {
			return nil, ErrNoList
		}
		return ask(ctx, d, d.lists, g, g.TTL, fresh, func(ctx context.Context) ([]agent.ID, error) {
			return lister.ListMembers(ctx, g.Name)
		})
	}})
}
