package server

import (
	"iter"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/server/api"
)

// withPrefix starts the name of a parameter that gives a value for caveats.
const withPrefix = "with."

// params reads a request's parameters and keeps the first mistake in them.
type params struct {
	request *http.Request
	unread  url.Values
	err     error
}

func readParams(r *http.Request) *params {
	query, err := url.ParseQuery(r.URL.RawQuery)
	p := &params{request: r, unread: query}
	if err != nil {
		p.fail("the query is not URL-encoded")
	}
	return p
}

func (p *params) fail(format string, args ...any) {
	if p.err == nil {
		p.err = badRequest(format, args...)
	}
}

// done reports the first mistake. An unknown parameter is one: a misspelt
// parameter would otherwise change the answer silently.
func (p *params) done() error {
	if len(p.unread) > 0 {
		p.fail("this route has no parameter %.40q", slices.Min(slices.Collect(maps.Keys(p.unread))))
	}
	return p.err
}

func repeated[T any](p *params, name string, parse func(string) (T, error)) (values []T) {
	for _, text := range p.unread[name] {
		value, err := parse(text)
		if err != nil {
			p.fail("%.40s: %v", name, err)
		}
		values = append(values, value)
	}
	delete(p.unread, name)
	return values
}

func optional[T any](p *params, name string, parse func(string) (T, error), otherwise T) T {
	values := repeated(p, name, parse)
	if len(values) > 1 {
		p.fail("%.40s may be given only once", name)
	}
	return append(values, otherwise)[0]
}

func (p *params) pathID(name string) agent.ID {
	id, err := agent.Parse(p.request.PathValue(name))
	if err != nil {
		p.fail("%v", err)
	}
	return id
}

func (p *params) flag(name string) bool {
	return optional(p, name, func(text string) (bool, error) {
		if text != "true" && text != "false" {
			return false, badRequest("it must be true or false")
		}
		return text == "true", nil
	}, false)
}

func (p *params) with() map[string]capability.Value {
	values := map[string]capability.Value{}
	for name := range p.unread {
		if key, ok := strings.CutPrefix(name, withPrefix); ok {
			values[key] = optional(p, name, capability.ParseValue, capability.Value{})
		}
	}
	if err := checkWith(values); err != nil {
		p.fail("%v", err)
	}
	return values
}

func checkWith(values map[string]capability.Value) error {
	if _, given := values[capability.TimeKey]; given {
		return badRequest("the time comes from the node's clock, and cannot be given")
	}
	if len(values) > authop.MaxCaveats {
		return badRequest("a question may give at most %d values", authop.MaxCaveats)
	}
	return nil
}

// A window is the part of a list that a caller asks for. Lists are in the
// order of ids, so a change between two pages skips and repeats nothing else.
type window struct {
	after agent.ID
	limit int
}

func (p *params) window() window {
	return window{
		after: optional(p, "after", agent.Parse, agent.ID{}),
		limit: optional(p, "limit", func(text string) (int, error) {
			limit, err := strconv.Atoi(text)
			if err != nil || limit < 1 || limit > maxPage {
				return 0, badRequest("it must be from 1 to %d", maxPage)
			}
			return limit, nil
		}, defaultPage),
	}
}

// A holding is an item of a list.
type holding struct {
	id     agent.ID
	rights capability.Rights
}

// cut returns the part of an unordered list that is in the window. It holds at
// most two pages at a time, so a huge list costs one pass and no sort.
func (w window) cut(list iter.Seq2[agent.ID, capability.Rights]) (first []holding, page api.Page) {
	trim := func() {
		slices.SortFunc(first, func(a, b holding) int { return a.id.Compare(b.id) })
		if len(first) > w.limit {
			first = first[:w.limit]
			page.Next = first[w.limit-1].id
		}
	}
	for id, rights := range list {
		page.Total++
		if id.Compare(w.after) <= 0 || !page.Next.IsZero() && id.Compare(page.Next) > 0 {
			continue
		}
		if first = append(first, holding{id, rights}); len(first) == 2*w.limit {
			trim()
		}
	}
	trim()
	return first, page
}
