package server

import (
	"maps"
	"net/http"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/server/api"
)

func (s *Server) listGroups(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
	p := readParams(r)
	window := p.window()
	return s.answer(w, p, caller, func(v sight) (any, error) {
		rights := v.reach()
		ids, page := window.cut(slices.Collect(maps.Keys(rights)))
		list := api.GroupList{Groups: []api.Group{}, Page: page}
		for _, id := range ids {
			list.Groups = append(list.Groups, v.describe(id, rights[id]))
		}
		return list, nil
	})
}

func (v sight) describe(id agent.ID, rights capability.Rights) api.Group {
	info, _ := v.Group(id)
	return api.Group{ID: id, Kind: info.Kind, Rights: rights, Witnesses: slices.Clone(info.Witnesses)}
}

func (s *Server) showGroup(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
	p := readParams(r)
	id, window, all := p.pathID("id"), p.window(), p.flag("all")
	return s.answer(w, p, caller, func(v sight) (any, error) {
		if !v.mayPull(id) {
			return nil, errNotFound
		}
		granted := v.granted(id, all)
		ids, page := window.cut(slices.Collect(maps.Keys(granted)))
		group := api.GroupMembers{Group: v.describe(id, v.Rights(id, caller, v.timeOnly())), Members: []api.Member{}, Page: page}
		for _, member := range ids {
			group.Members = append(group.Members, api.Member{
				ID: member, IsGroup: v.isGroup(member), Granted: granted[member], Rights: v.Rights(id, member, v.timeOnly()),
			})
		}
		return group, nil
	})
}

// granted returns what a group has given its direct members, or all below it.
func (v sight) granted(group agent.ID, all bool) map[agent.ID]capability.Rights {
	granted, q := map[agent.ID]capability.Rights{}, v.timeOnly()
	q.Granted = true
	if all {
		for _, access := range v.Members(group, q) {
			granted[access.Agent] = access.Rights
		}
		return granted
	}
	for _, member := range v.Roster(group, q) {
		if member.Granted != capability.None {
			granted[member.Agent] = member.Granted
		}
	}
	return granted
}

func (s *Server) listCollection(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
	p := readParams(r)
	window := p.window()
	return s.answer(w, p, caller, func(v sight) (any, error) {
		rights := v.reach()
		below := v.Below(slices.Collect(maps.Keys(rights))...)
		ids, page := window.cut(slices.DeleteFunc(below, func(id agent.ID) bool { return !v.isGroup(id) }))
		collection := api.Collection{Groups: []api.History{}, Page: page}
		for _, id := range ids {
			info, _ := v.Group(id)
			history := api.History{
				ID: id, Kind: info.Kind, Pull: rights[id].Has(capability.Pull),
				Auth: v.Heads(id, authop.AuthLog), Keys: v.Heads(id, authop.KeyLog),
			}
			if history.Pull {
				history.Content = v.Heads(id, authop.ContentLog)
			}
			collection.Groups = append(collection.Groups, history)
		}
		return collection, nil
	})
}
