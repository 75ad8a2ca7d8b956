package directory

import (
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/evm/rpc"
)

// A builder joins what the file asks for with what the operator provides.
type builder struct {
	*settings
	file      string
	fetcher   *fetcher
	chains    *rpc.Client
	directory *Directory
}

func build(file string, c *config, s *settings) (*Directory, error) {
	d := &Directory{
		groups:  map[string]*group{},
		answers: newCache[answerKey, bool](s),
		lists:   newCache[*group, []agent.ID](s),
		names:   newCache[nameKey, agent.ID](s),
	}
	b := builder{settings: s, file: file, fetcher: &fetcher{hosts: s.hosts}, chains: rpc.New(s.endpoints), directory: d}
	if b.chains.Has(ensChain) {
		d.ens = &ensClient{b.chains}
	}
	remote := 0
	for _, def := range c.order {
		remote += len(def.ensNames)
		if kind := Source(def.fields[fieldResolver].text); kind != "" && kind != Static {
			remote++
		}
		if remote > maxRemoteSources {
			return nil, mistake(def.name.line, "more than %d resolvers and ENS names", maxRemoteSources)
		}
		g, err := b.group(def)
		if err != nil {
			return nil, err
		}
		d.groups[g.Name] = g
		d.order = append(d.order, g)
	}
	for _, g := range d.order {
		for _, name := range g.Includes {
			g.included = append(g.included, d.groups[name])
		}
	}
	return d, nil
}

func (b *builder) warn(line int, format string, args ...any) {
	warning := FileError{File: b.file, Line: line, Reason: fmt.Sprintf(format, args...)}
	b.directory.warnings = append(b.directory.warnings, warning.Error())
}

func (b *builder) group(def *definition) (*group, error) {
	g := &group{Group: Group{Name: def.name.text, TTL: defaultTTL}, static: make(map[agent.ID]bool, len(def.members))}
	for _, id := range def.members {
		if !g.static[id] {
			g.static[id] = true
			g.Members = append(g.Members, id)
		}
	}
	for _, include := range def.includes {
		g.Includes = append(g.Includes, include.text)
	}
	for _, name := range def.ensNames {
		g.ENSNames = append(g.ENSNames, name.text)
		if b.directory.ens == nil {
			b.warn(name.line, "the ENS name %s is skipped: no RPC endpoint is set for chain %d", quote(name.text), ensChain)
		} else if problem := nameProblem(name.text); problem != "" {
			b.warn(name.line, "the ENS name %s is skipped: %s", quote(name.text), problem)
		}
	}
	if ttl, ok := def.fields[fieldTTL]; ok {
		seconds, err := strconv.ParseUint(ttl.text, 10, 32)
		if g.TTL = time.Duration(seconds) * time.Second; err != nil || g.TTL > maxTTL {
			return nil, mistake(ttl.line, "the cache TTL %s is not a whole number of seconds, from 0 up to a year", quote(ttl.text))
		}
	}
	var err error
	g.Resolver = Source(def.fields[fieldResolver].text)
	if g.Resolver == Static {
		g.Resolver = ""
	}
	g.source, err = b.source(g.Resolver, def)
	return g, err
}

var resolverFields = []struct {
	name     string
	resolver Source
	required bool
}{
	{fieldURL, HTTP, true},
	{fieldChain, OnChain, true},
	{fieldContract, OnChain, true},
	{fieldFunction, OnChain, false},
	{fieldIndexer, OnChain, false},
}

func (b *builder) source(kind Source, def *definition) (Resolver, error) {
	line := def.fields[fieldResolver].line
	custom, isCustom := b.resolvers[kind]
	if !isCustom && !slices.Contains([]Source{"", HTTP, OnChain}, kind) {
		return nil, mistake(line, "unknown resolver %s", quote(string(kind))).hint("use http or onchain")
	}
	for _, field := range resolverFields {
		value, present := def.fields[field.name]
		if present && field.resolver != kind {
			return nil, mistake(value.line, "%s needs the %s resolver", field.name, field.resolver)
		}
		if !present && field.required && field.resolver == kind {
			return nil, mistake(line, "the %s resolver needs a %s", kind, field.name)
		}
	}
	switch kind {
	case HTTP:
		base, err := b.endpoint(def.fields[fieldURL])
		return &httpSource{b.fetcher, base}, err
	case OnChain:
		return b.contract(def)
	}
	return custom, nil
}

func (b *builder) endpoint(value word) (*url.URL, error) {
	parsed, err := url.Parse(value.text)
	if err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Hostname() == "" {
		// The text is left out, as it may hold a password.
		return nil, mistake(value.line, "expected a URL that starts with https:// or http://")
	}
	if !b.hosts.allows(parsed) {
		b.warn(value.line, "the host %s is not allowed, so nothing is fetched from it", quote(parsed.Host))
	}
	return parsed, nil
}

var functionName = regexp.MustCompile(`^[A-Za-z_$][A-Za-z0-9_$]*$`)

func (b *builder) contract(def *definition) (Resolver, error) {
	source := &contractSource{fetcher: b.fetcher, chains: b.chains, function: "isMember"}
	var err error
	chain := def.fields[fieldChain]
	if source.chain, err = strconv.ParseUint(chain.text, 10, 64); err != nil || source.chain == 0 {
		return nil, mistake(chain.line, "%s is not a chain id", quote(chain.text)).hint("give the number, such as 1 or 8453")
	}
	contract := def.fields[fieldContract]
	id, err := ParseMember(contract.text)
	var isAddress bool
	if source.contract, isAddress = addressOf(id); err != nil || !isAddress {
		return nil, mistake(contract.line, "the contract %s is not 0x and 40 hex digits", quote(contract.text))
	}
	if function, ok := def.fields[fieldFunction]; ok {
		if source.function = strings.TrimSuffix(function.text, "(address)"); !functionName.MatchString(source.function) {
			return nil, mistake(function.line, "%s is not the name of a function", quote(function.text)).
				hint("it must take one address and return a bool; put any other function behind a wrapper contract")
		}
	}
	if indexer, ok := def.fields[fieldIndexer]; ok {
		if source.indexer, err = b.endpoint(indexer); err != nil {
			return nil, err
		}
	}
	if !b.chains.Has(source.chain) {
		b.warn(chain.line, "no RPC endpoint is set for chain %d, so the contract cannot be asked", source.chain)
	}
	return source, nil
}
