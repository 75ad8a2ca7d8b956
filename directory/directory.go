// Package directory answers "is this agent in that group?" from membership
// that is kept outside Kith: a configuration file, an HTTP API or a contract.
//
// Such answers are not signed and need the network. [Directory.Apply] turns
// them into signed ops, which work offline like any others.
package directory

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/textfile"
)

// A Resolver says who is in a group. It must be safe for concurrent use.
type Resolver interface {
	// IsMember returns an error when it cannot tell. That counts as "no".
	IsMember(ctx context.Context, group string, id agent.ID) (bool, error)
}

// A Lister is a Resolver that can also name the members. A list is for
// display and for finding candidates: only IsMember decides.
type Lister interface {
	Resolver
	// ListMembers may return the members that it found together with an
	// error, which is ErrNoList if the source offers no list.
	ListMembers(ctx context.Context, group string) ([]agent.ID, error)
}

var (
	// ErrUnknownGroup means that the file does not define the group.
	ErrUnknownGroup = errors.New("unknown group")
	// ErrNoList means that a source can check members but cannot list them.
	ErrNoList = errors.New("the source cannot list its members")
)

// A Source is the kind of place that an answer came from: one of the
// constants, or a name given to [WithResolver].
type Source string

// The built-in sources.
const (
	Static  Source = "static"
	ENS     Source = "ens"
	HTTP    Source = "http"
	OnChain Source = "onchain"
	Indexer Source = "indexer"
)

// A Group is one group as the file defines it, without what it includes.
type Group struct {
	Name     string
	Members  []agent.ID
	ENSNames []string
	Includes []string
	Resolver Source // empty if the group has none
	TTL      time.Duration
}

// A Directory holds the groups of one file and the answers cached for them.
// It is a Lister, and is safe for concurrent use.
type Directory struct {
	groups   map[string]*group
	order    []*group
	warnings []string
	ens      *ensClient // nil without an RPC endpoint for chain 1
	answers  *cache[answerKey, bool]
	lists    *cache[*group, []agent.ID]
	names    *cache[nameKey, agent.ID]
	// waitUntil is set only in the copy that one Apply uses.
	waitUntil time.Time
}

type group struct {
	Group
	static   map[agent.ID]bool
	included []*group
	source   Resolver
}

// Load reads a configuration file; see [Parse].
func Load(path string, options ...Option) (*Directory, error) {
	data, err := readFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, data, options...)
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // it was only read
	return io.ReadAll(io.LimitReader(file, maxFileSize+1))
}

// Parse reads a configuration in either form: [group "name"] sections, or YAML
// with a top-level "groups" key. It asks no source. A mistake in the text is a
// [*FileError], which uses name to say where.
func Parse(name string, data []byte, options ...Option) (*Directory, error) {
	settings, err := newSettings(options)
	if err != nil {
		return nil, err
	}
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than %d MiB", name, maxFileSize>>20)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	d, err := parse(name, text, settings)
	if mistake, ok := errors.AsType[*FileError](err); ok {
		mistake.File = name
	}
	if err == nil && textfile.NeedsCodePage(data) {
		d.warnings = append(d.warnings, name+" is not UTF-8 and was read as Windows-1252; check the names of its groups")
	}
	return d, err
}

func parse(name, text string, s *settings) (*Directory, error) {
	file, read := newConfig(), readYAML
	if hasSections(text) {
		read = readSections
	}
	if err := read(text, file); err != nil {
		return nil, err
	}
	if err := file.checkIncludes(); err != nil {
		return nil, err
	}
	return build(name, file, s)
}

// Groups returns the groups in the order of the file.
func (d *Directory) Groups() []Group {
	groups := make([]Group, len(d.order))
	for i, g := range d.order {
		groups[i] = g.describe()
	}
	return groups
}

// Group returns one group, or an error that wraps [ErrUnknownGroup].
func (d *Directory) Group(name string) (Group, error) {
	g, err := d.find(name)
	if err != nil {
		return Group{}, err
	}
	return g.describe(), nil
}

// Warnings names the parts of the file that cannot work with the options
// given, such as ENS names without an RPC endpoint. Show them to the user.
func (d *Directory) Warnings() []string { return slices.Clone(d.warnings) }

func (g *group) describe() Group {
	copied := g.Group
	copied.Members = slices.Clone(g.Members)
	copied.ENSNames = slices.Clone(g.ENSNames)
	copied.Includes = slices.Clone(g.Includes)
	return copied
}

func (d *Directory) find(name string) (*group, error) {
	if g, ok := d.groups[name]; ok {
		return g, nil
	}
	return nil, fmt.Errorf("%w %s", ErrUnknownGroup, quote(name))
}

// ParseMember reads an id as outside sources write it: a did:key, or an
// address in any case, with or without "evm:".
func ParseMember(text string) (agent.ID, error) {
	if lower := strings.ToLower(text); strings.HasPrefix(lower, "evm:") {
		text = lower
	} else if strings.HasPrefix(lower, "0x") {
		text = "evm:" + lower
	}
	return agent.Parse(text)
}
