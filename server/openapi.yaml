openapi: 3.1.0
info:
  title: Kith node
  version: "1"
  description: |
    Asks a node who may do what, and moves ops in and out.

    Every request under `/api` is signed by RFC 9421 (`did:key` agents) or ERC-8128 (`evm:` agents).
    The signature covers `@authority`, `@method`, `@path`, `@query` if there is one, and `content-digest`
    if there is a body. It has `keyid`, `created`, `expires` (at most 300 s later) and a `nonce` that works once.

    A caller sees only what it may pull. Anything else is 404, whether or not it exists.
security:
  - signature: []
    signatureInput: []

paths:
  /api/whoami:
    get:
      operationId: whoami
      summary: The agent that signed the request
      responses:
        "200":
          description: The caller.
          content:
            application/json:
              schema:
                type: object
                required: [id]
                properties:
                  id: { $ref: "#/components/schemas/Agent" }
        default: { $ref: "#/components/responses/Error" }

  /api/groups:
    get:
      operationId: listGroups
      summary: The groups and documents that the caller may pull
      description: What is open only to `anyone` is never listed.
      parameters:
        - $ref: "#/components/parameters/After"
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: One page, in the order of ids.
          content:
            application/json:
              schema:
                allOf: [{ $ref: "#/components/schemas/Page" }]
                type: object
                required: [groups]
                properties:
                  groups: { type: array, items: { $ref: "#/components/schemas/Group" } }
        default: { $ref: "#/components/responses/Error" }

  /api/groups/{id}:
    get:
      operationId: getGroup
      summary: A group and its members
      parameters:
        - $ref: "#/components/parameters/Target"
        - name: all
          in: query
          description: Also list the members of members, at every depth.
          schema: { type: boolean, default: false }
        - $ref: "#/components/parameters/After"
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: The group, with one page of members in the order of ids.
          content:
            application/json:
              schema:
                allOf: [{ $ref: "#/components/schemas/Group" }, { $ref: "#/components/schemas/Page" }]
                type: object
                required: [members]
                properties:
                  members: { type: array, items: { $ref: "#/components/schemas/Member" } }
        default: { $ref: "#/components/responses/Error" }

  /api/groups/{id}/check/{agent}:
    get:
      operationId: check
      summary: Whether an agent holds a right
      parameters:
        - $ref: "#/components/parameters/Target"
        - $ref: "#/components/parameters/Holder"
        - { name: right, in: query, required: true, schema: { $ref: "#/components/schemas/Right" } }
        - $ref: "#/components/parameters/With"
      responses:
        "200":
          description: The answer. A no is also a 200.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Answer" }
        default: { $ref: "#/components/responses/Error" }

  /api/groups/{id}/why/{agent}:
    get:
      operationId: why
      summary: The routes by which an agent holds its rights, and those that are broken
      parameters:
        - $ref: "#/components/parameters/Target"
        - $ref: "#/components/parameters/Holder"
        - $ref: "#/components/parameters/With"
      responses:
        "200":
          description: The explanation.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Explanation" }
        default: { $ref: "#/components/responses/Error" }

  /api/check:
    post:
      operationId: checkAll
      summary: Many checks, about one moment
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [checks]
              additionalProperties: false
              properties:
                checks: { type: array, maxItems: 1000, items: { $ref: "#/components/schemas/Question" } }
      responses:
        "200":
          description: The answers, in the order asked.
          content:
            application/json:
              schema:
                type: object
                required: [results]
                properties:
                  results: { type: array, items: { $ref: "#/components/schemas/Answer" } }
        default: { $ref: "#/components/responses/Error" }

  /api/collection:
    get:
      operationId: listCollection
      summary: The heads of every history that the caller may fetch
      parameters:
        - $ref: "#/components/parameters/After"
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: One page, in the order of ids.
          content:
            application/json:
              schema:
                allOf: [{ $ref: "#/components/schemas/Page" }]
                type: object
                required: [groups]
                properties:
                  groups: { type: array, items: { $ref: "#/components/schemas/History" } }
        default: { $ref: "#/components/responses/Error" }

  /api/bundle:
    get:
      operationId: download
      summary: The ops that sync would send the caller, as a bundle
      parameters:
        - name: target
          in: query
          description: Keep to these groups and what they depend on. They may be public ones.
          schema: { type: array, items: { $ref: "#/components/schemas/Agent" } }
        - name: have
          in: query
          description: Leave out these ops and all that they depend on.
          schema: { $ref: "#/components/schemas/OpIDs" }
        - name: cursor
          in: query
          description: Leave out what the download that gave this cursor brought. Give `start` the first time.
          schema: { type: string }
      responses:
        "200":
          description: A bundle, as `kith import` reads.
          headers:
            Kith-Cursor:
              description: The next `cursor`, if one was given. It is good once the whole bundle has come.
              schema: { type: string }
          content:
            application/octet-stream: {}
        default: { $ref: "#/components/responses/Error" }
    post:
      operationId: upload
      summary: Store a bundle's ops, under the rights and quotas of sync
      requestBody:
        required: true
        description: A bundle of at most 32 MiB, as `kith export` writes.
        content:
          application/octet-stream: {}
      responses:
        "200":
          description: What became of the ops. Some may have been refused.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Receipt" }
        default: { $ref: "#/components/responses/Error" }

  /api/changes:
    get:
      operationId: changes
      summary: A stream of the changes that the caller may see
      parameters:
        - name: after
          in: query
          description: Resume after this op. `Last-Event-ID` does the same. Without either, the stream starts now.
          schema: { $ref: "#/components/schemas/OpID" }
        - name: public
          in: query
          description: Also follow these groups, which are open to `anyone`.
          schema: { type: array, items: { $ref: "#/components/schemas/Agent" } }
      responses:
        "200":
          description: Server-sent events. The data of each is an `Event`.
          content:
            text/event-stream:
              schema: { $ref: "#/components/schemas/Event" }
        default: { $ref: "#/components/responses/Error" }

  /api/repos/{owner}/{repo}/groups:
    get:
      operationId: listRepoGroups
      summary: The groups in a configuration file that the node serves
      description: The caller must hold read on the group that the operator named with `--repo-readers`.
      parameters:
        - $ref: "#/components/parameters/Owner"
        - $ref: "#/components/parameters/Repo"
      responses:
        "200":
          description: The groups, without their members.
          content:
            application/json:
              schema:
                type: object
                required: [groups]
                properties:
                  groups: { type: array, items: { $ref: "#/components/schemas/RepoGroup" } }
        default: { $ref: "#/components/responses/Error" }

  /api/repos/{owner}/{repo}/groups/{group}:
    get:
      operationId: getRepoGroup
      summary: One such group and its members
      parameters:
        - $ref: "#/components/parameters/Owner"
        - $ref: "#/components/parameters/Repo"
        - $ref: "#/components/parameters/GroupName"
      responses:
        "200":
          description: The members that its sources can list.
          content:
            application/json:
              schema:
                allOf: [{ $ref: "#/components/schemas/RepoGroup" }]
                type: object
                required: [members, complete]
                properties:
                  members: { type: array, items: { $ref: "#/components/schemas/Agent" } }
                  complete: { type: boolean, description: False if there may be more members. }
                  failures: { $ref: "#/components/schemas/SourceFailures" }
        default: { $ref: "#/components/responses/Error" }

  /api/repos/{owner}/{repo}/groups/{group}/check/{address}:
    get:
      operationId: checkRepoGroup
      summary: Whether an address is in one such group
      parameters:
        - $ref: "#/components/parameters/Owner"
        - $ref: "#/components/parameters/Repo"
        - $ref: "#/components/parameters/GroupName"
        - { name: address, in: path, required: true, description: "An agent's id, or a bare `0x` address.", schema: { type: string } }
      responses:
        "200":
          description: The answer. A source that fails counts as a no.
          content:
            application/json:
              schema:
                type: object
                required: [member]
                properties:
                  member: { type: boolean }
                  failures: { $ref: "#/components/schemas/SourceFailures" }
        default: { $ref: "#/components/responses/Error" }

  /healthz:
    get:
      operationId: ready
      summary: Whether the node will answer; 503 while it is out of touch with its store
      security: []
      responses:
        "200": { $ref: "#/components/responses/Healthy" }
        default: { $ref: "#/components/responses/Error" }

  /livez:
    get:
      operationId: alive
      summary: Whether the process is running
      security: []
      responses:
        "200": { $ref: "#/components/responses/Healthy" }

  /metrics:
    get:
      operationId: metrics
      summary: Prometheus metrics, which name no agent
      security: []
      responses:
        "200":
          description: The text exposition format.
          content:
            text/plain: {}
        default: { $ref: "#/components/responses/Error" }

  /openapi.json:
    get:
      operationId: describe
      summary: This description
      security: []
      responses:
        "200":
          description: An OpenAPI document.
          content:
            application/json: {}
        default: { $ref: "#/components/responses/Error" }

components:
  securitySchemes:
    signature: { type: apiKey, in: header, name: Signature, description: Made afresh for each request. }
    signatureInput: { type: apiKey, in: header, name: Signature-Input, description: What the signature covers. }

  parameters:
    Target: { name: id, in: path, required: true, schema: { $ref: "#/components/schemas/Agent" } }
    Holder: { name: agent, in: path, required: true, schema: { $ref: "#/components/schemas/Agent" } }
    Owner: { name: owner, in: path, required: true, schema: { type: string } }
    Repo: { name: repo, in: path, required: true, schema: { type: string } }
    GroupName: { name: group, in: path, required: true, schema: { type: string } }
    After:
      name: after
      in: query
      description: The `next` of the page before.
      schema: { $ref: "#/components/schemas/Agent" }
    Limit: { name: limit, in: query, schema: { type: integer, minimum: 1, maximum: 1000, default: 100 } }
    With:
      name: with
      in: query
      description: Values to test caveats against, as in `with.path=/drafts/a`. Digits are an integer unless in double quotes.
      style: form
      explode: true
      schema:
        type: object
        propertyNames: { pattern: '^with\.' }
        additionalProperties: { type: string }

  responses:
    Healthy:
      description: It is.
      content:
        application/json:
          schema:
            type: object
            required: [status]
            properties:
              status: { const: ok }
    Error:
      description: |
        400 malformed; 401 not authentic; 403 ops refused; 404 absent or hidden; 405 wrong method; 408 body too slow; 410 the stream
        cannot resume; 413 too large; 429 over a rate limit; 500 the node failed; 503 not ready, or
        it is not known whether uploaded ops were stored.
      content:
        application/json:
          schema:
            type: object
            required: [code, error]
            properties:
              code: { type: string, description: For programs., examples: [not_found, replay] }
              error: { type: string, description: For people. }

  schemas:
    Agent:
      type: string
      pattern: "^(did:key:z[1-9A-HJ-NP-Za-km-z]+|evm:0x[0-9a-fA-F]{40})$"
    OpID: { type: string, pattern: "^[0-9a-f]{64}$" }
    OpIDs: { type: array, items: { $ref: "#/components/schemas/OpID" } }
    Kind: { type: string, enum: [group, document] }
    Action: { type: string, enum: [init, add, delegate, remove, revoke, consent, vouch, write, keys] }
    Right: { type: string, enum: [pull, read, write, admit, manage] }
    Rights:
      type: string
      description: "`none`, a preset (`pull`, `read`, `write`, `manage`), or exact rights joined by `+`."
      pattern: '^(none|(pull|read|write|admit|manage)(\+(read|write|admit))*)$'
    Caveats:
      type: array
      items: { type: array, description: "`[key, test, value]`", minItems: 3, maxItems: 3, items: {} }
    Page:
      type: object
      required: [total]
      properties:
        total: { type: integer, description: The items on all pages. }
        next: { $ref: "#/components/schemas/Agent", description: Absent on the last page. }
    Group:
      type: object
      required: [id, kind, rights]
      properties:
        id: { $ref: "#/components/schemas/Agent" }
        kind: { $ref: "#/components/schemas/Kind" }
        rights: { $ref: "#/components/schemas/Rights", description: The caller's own. }
        witnesses: { type: array, items: { $ref: "#/components/schemas/Agent" } }
        closed: { type: boolean, description: Its members show through another group only if one of them has allowed that. }
    Member:
      type: object
      required: [id, is_group, granted, rights]
      properties:
        id: { $ref: "#/components/schemas/Agent" }
        is_group: { type: boolean }
        granted: { $ref: "#/components/schemas/Rights", description: What it was given. }
        rights: { $ref: "#/components/schemas/Rights", description: What it holds by all routes after consent. }
    History:
      type: object
      required: [id, kind, pull, auth]
      properties:
        id: { $ref: "#/components/schemas/Agent" }
        kind: { $ref: "#/components/schemas/Kind" }
        pull: { type: boolean, description: False if it is listed only because another group depends on it. }
        auth: { $ref: "#/components/schemas/OpIDs" }
        keys: { $ref: "#/components/schemas/OpIDs" }
        content: { $ref: "#/components/schemas/OpIDs" }
    Question:
      type: object
      required: [target, agent, right]
      additionalProperties: false
      properties:
        target: { $ref: "#/components/schemas/Agent" }
        agent: { $ref: "#/components/schemas/Agent" }
        right: { $ref: "#/components/schemas/Right" }
        with: { type: object, maxProperties: 32, additionalProperties: { type: [string, integer] } }
    Answer:
      type: object
      required: [allowed, rights]
      properties:
        allowed: { type: boolean }
        rights: { $ref: "#/components/schemas/Rights", description: All that the agent holds. }
        not_found: { type: boolean, description: Set in a batch where a single check would get a 404. }
    Receipt:
      type: object
      required: [kept, waiting, failed]
      properties:
        kept: { type: integer, description: "Ops now durable here, whether or not they were new." }
        waiting: { type: integer, description: "Ops set aside until others arrive, or a newer Kith." }
        failed: { type: integer }
        failures:
          type: array
          items:
            type: object
            required: [position, error]
            properties:
              position: { type: integer }
              error: { type: string }
    RepoGroup:
      type: object
      required: [name, includes, cache_ttl]
      properties:
        name: { type: string }
        includes: { type: array, items: { type: string } }
        resolver: { type: string, examples: [http, onchain] }
        cache_ttl: { type: integer, description: In seconds. }
    SourceFailures:
      type: array
      items:
        type: object
        required: [group, source]
        properties:
          group: { type: string }
          source: { type: string }
    Event:
      type: object
      required: [type]
      properties:
        type: { type: string, examples: [ready, op, rights, access] }
        group: { $ref: "#/components/schemas/Agent" }
        op: { $ref: "#/components/schemas/OpID" }
        action: { $ref: "#/components/schemas/Action" }
        author: { $ref: "#/components/schemas/Agent" }
        subject: { $ref: "#/components/schemas/Agent" }
        rights: { $ref: "#/components/schemas/Rights" }
    Explanation:
      type: object
      required: [target, agent, rights, granted, routes, broken]
      properties:
        target: { $ref: "#/components/schemas/Agent" }
        agent: { $ref: "#/components/schemas/Agent" }
        rights: { $ref: "#/components/schemas/Rights" }
        granted: { $ref: "#/components/schemas/Rights", description: What it would hold if nobody limited their consent. }
        routes: { type: array, items: { $ref: "#/components/schemas/Route" } }
        broken: { type: array, items: { $ref: "#/components/schemas/Route" } }
        more: { type: boolean, description: There were too many routes to list. }
    Route:
      type: object
      required: [rights, steps]
      properties:
        rights: { $ref: "#/components/schemas/Rights" }
        steps: { type: array, items: { $ref: "#/components/schemas/Step" } }
    Step:
      type: object
      required: [grant, left, standing, consent]
      properties:
        grant: { $ref: "#/components/schemas/Op" }
        left: { $ref: "#/components/schemas/Rights", description: What the grant conveys in the end. }
        standing: { $ref: "#/components/schemas/Standing" }
        cuts: { type: array, items: { $ref: "#/components/schemas/Op" }, description: Standing removals that hit it. }
        consent: { $ref: "#/components/schemas/Rights" }
        out_of_scope: { type: boolean }
        failed: { $ref: "#/components/schemas/Caveats" }
        behind: { type: array, items: { $ref: "#/components/schemas/Step" }, description: What limits a delegate. }
    Standing:
      type: object
      required: [stands, cause]
      properties:
        stands: { type: boolean }
        cause: { type: string, enum: [authorized, kept, vouched, rests-on-void, unseen, dropped, struck] }
        grant: { $ref: "#/components/schemas/OpID" }
        by: { $ref: "#/components/schemas/OpID" }
        duel:
          type: object
          properties:
            struck: { type: boolean }
            contested: { $ref: "#/components/schemas/OpID" }
            seniority: { type: integer }
            rival: { $ref: "#/components/schemas/OpID" }
    Op:
      type: object
      description: A grant or a removal.
      required: [id, action, group, author, time, depth, stands, need]
      properties:
        id: { $ref: "#/components/schemas/OpID" }
        action: { $ref: "#/components/schemas/Action" }
        group: { $ref: "#/components/schemas/Agent" }
        author: { $ref: "#/components/schemas/Agent" }
        time: { type: integer, description: "As claimed, in Unix seconds." }
        depth: { type: integer }
        stands: { type: boolean }
        after: { $ref: "#/components/schemas/OpIDs" }
        route: { $ref: "#/components/schemas/OpIDs" }
        heads: { $ref: "#/components/schemas/OpIDs" }
        need: { $ref: "#/components/schemas/Rights" }
        subject: { $ref: "#/components/schemas/Agent" }
        rights: { $ref: "#/components/schemas/Rights" }
        scope: { $ref: "#/components/schemas/Agent" }
        caveats: { $ref: "#/components/schemas/Caveats" }
        note: { type: string }
        left: { $ref: "#/components/schemas/Rights" }
        grant: { $ref: "#/components/schemas/OpID" }
        keep: { $ref: "#/components/schemas/Rights" }
        ban: { type: boolean }
        drop: { $ref: "#/components/schemas/OpIDs" }
        locks:
          type: array
          items:
            type: object
            properties:
              group: { $ref: "#/components/schemas/Agent" }
              heads: { $ref: "#/components/schemas/OpIDs" }
