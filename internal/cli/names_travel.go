package cli

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/client"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/home"
)

// learnNames takes the titles, display names and device labels that have come as
// suggested aliases. It is a courtesy, so the command reports whatever makes it fail.
func (e *env) learnNames(ctx context.Context) {
	if !e.hasStore() {
		return
	}
	r, err := e.reader(ctx)
	if err != nil {
		return
	}
	agents, length, renamed, err := e.agentsToName(ctx, r)
	if err != nil {
		return
	}
	names, err := r.Names(ctx, agents...)
	if err != nil || !renamed && !slices.ContainsFunc(names, func(n kith.Name) bool { return n.Text != "" }) {
		return
	}
	err = e.updateAliases(func(book *home.Aliases) error {
		// People first, since a device's name starts with its person's.
		for _, devices := range []bool{false, true} {
			var learnt []home.Alias
			for i, name := range names {
				if name.Text == "" || devices != (name.Kind == kith.DeviceLabel) || devices && book.Name(name.Owner) == "" {
					continue
				} else if devices {
					name.Text = book.Name(name.Owner) + "/" + name.Text
				}
				learnt = append(learnt, home.Alias{Name: name.Text, ID: agents[i]})
			}
			book.Learn(learnt)
		}
		return nil
	})
	// A locked key opens no name, so what it has seen does not count as read.
	if _, locked := r.Signer().(lockedKey); err == nil && renamed && !locked {
		err = e.openHome.UpdateSettings(func(s *home.Settings) error { s.NamesRead = length; return nil })
	}
	if err != nil {
		e.warn("cannot save the names that have come: %v", err)
	}
}

// agentsToName returns those that have no alias and may have a name, and those that
// have been renamed since the last look, as of a length of the log.
func (e *env) agentsToName(ctx context.Context, r *kith.Replica) (agents []agent.ID, length int, renamed bool, err error) {
	settings, err := e.openHome.Settings()
	if err != nil {
		return nil, 0, false, err
	}
	err = r.Inspect(ctx, func(view *graph.View) error {
		length = view.Len()
		agents = slices.DeleteFunc(view.Above(r.Device(), agent.Anyone().ID()), func(id agent.ID) bool {
			info, _ := view.Group(id)
			return info.Kind != authop.Document
		})
		return nil
	})
	named, failure := r.Renamed(ctx, 0)
	lately, another := r.Renamed(ctx, min(settings.NamesRead, length))
	agents = append(slices.DeleteFunc(append(agents, named...), func(id agent.ID) bool { return e.alias(id) != "" }), lately...)
	slices.SortFunc(agents, agent.ID.Compare)
	return slices.Compact(agents), length, len(lately) > 0, errors.Join(err, failure, another)
}

// namesTravel reports whether this home has anybody to tell its names to unasked: a home
// node, another device, or a group in which names are already in use.
func namesTravel(ctx context.Context, c *client.Client) bool {
	node, _ := c.Node(ctx)
	devices, _ := c.Devices(ctx)
	if node != "" || len(devices) > 1 {
		return true
	}
	named, _ := c.Replica().Renamed(ctx, 0)
	return len(named) > 0
}

// tradeNames publishes this person's name and this device's label if they have none,
// and merges the address book with that of the person's other devices. It only warns of a failure.
func (e *env) tradeNames(ctx context.Context, c *client.Client) {
	person, device := c.ID(), c.Replica().Device()
	own, err := e.openHome.Key("")
	if manages, _ := c.Replica().Check(ctx, person, device, kith.Manage); err != nil || own.ID != device || person == device || !manages {
		return
	}
	name := e.alias(person)
	err = c.Describe(ctx, map[kith.ID]string{person: name, device: strings.TrimPrefix(own.Name, name+"/")})
	if err = errors.Join(err, e.mergeAddressBook(ctx, c), e.nameHomeNode(ctx, c)); err != nil {
		e.warn("cannot pass names on to your other devices: %v", err)
	}
}

// nameHomeNode gives the node something to be shown by. It has no name that travels, since it cannot write.
func (e *env) nameHomeNode(ctx context.Context, c *client.Client) error {
	addr, err := c.Node(ctx)
	node, none := client.DeviceAt(addr, transports...)
	if err != nil || none != nil || e.peerName(ctx, node).Name != "" {
		return err
	}
	return e.updateAliases(func(book *home.Aliases) error {
		book.Learn([]home.Alias{{Name: "node", ID: node}})
		return nil
	})
}

// mergeAddressBook passes on what has changed here since the last merge, and takes
// in what has changed elsewhere. A name that changed on both sides stays as it is on each.
func (e *env) mergeAddressBook(ctx context.Context, c *client.Client) error {
	theirs, err := c.Contacts(ctx)
	if err != nil {
		return err
	}
	settings, err := e.openHome.Settings()
	if err != nil {
		return err
	}
	base, outgoing := map[string]kith.ID{}, map[string]kith.ID{}
	if len(theirs) > 0 { // Else the store is new, and nobody has deleted anything.
		maps.Copy(base, settings.Contacts)
	}
	err = e.updateAliases(func(book *home.Aliases) error {
		ours, names := map[string]kith.ID{}, maps.Clone(base)
		for _, alias := range book.All() {
			if !alias.Suggested {
				ours[alias.Name] = alias.ID
			}
		}
		maps.Copy(names, ours)
		maps.Copy(names, theirs)
		for _, name := range slices.Sorted(maps.Keys(names)) {
			switch here, there := ours[name], theirs[name]; {
			case here == there:
				base[name] = here
			case there == base[name]:
				base[name], outgoing[name] = here, here
			case here == base[name]:
				if !here.IsZero() {
					book.Remove(name)
				}
				if there.IsZero() || book.Add(name, there) == nil {
					base[name] = there
				}
			}
		}
		return nil
	})
	if err == nil {
		err = c.SetContacts(ctx, outgoing)
	}
	if maps.DeleteFunc(base, func(_ string, id kith.ID) bool { return id.IsZero() }); err != nil || maps.Equal(base, settings.Contacts) {
		return err
	}
	return e.openHome.UpdateSettings(func(s *home.Settings) error { s.Contacts = base; return nil })
}

// settleNames follows a sync. It reports whether it made ops that should go out.
func (e *env) settleNames(ctx context.Context, c *client.Client) (madeOps bool) {
	if changed := c.Changed(); namesTravel(ctx, c) {
		e.tradeNames(ctx, c)
		select {
		case <-changed:
			madeOps = true
		default:
		}
	}
	e.learnNames(ctx)
	return madeOps
}
