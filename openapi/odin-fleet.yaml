openapi: 3.1.0
info:
  title: ODIN Fleet, as this project uses it
  version: 0.9.5
  description: >-
    Only the operations that we call and the fields that we read. It covers versions 0.9.2 and 0.9.5 of the vendor's
    specification, and `x-only-in` marks what just one of them has. Replies are described more loosely than the vendor
    does wherever a reader should expect less than is promised. After a change, run `npm run generate`.
servers:
  - url: https://fleet.4players.io/api
security:
  - apiToken: []

paths:
  /v1/apps/{app}/services:
    get:
      operationId: listServers
      summary: One page of an app's servers. It may lag behind writes.
      parameters:
        - $ref: "#/components/parameters/app"
        - { name: perPage, in: query, schema: { type: integer, minimum: 1, maximum: 100 } }
        - { name: page, in: query, description: The first page is 1., schema: { type: integer } }
        - name: sort[]
          in: query
          description: Field names, with a leading `-` for descending. Without it, expect no order.
          schema: { type: array, items: { type: string } }
        - { name: "filter[status]", in: query, schema: { type: string } }
        - { name: "filter[appLocationSettingId]", in: query, schema: { type: integer } }
        - { name: "filter[locationCity]", in: query, schema: { type: string } }
        - { name: "filter[locationCountry]", in: query, schema: { type: string } }
        - { name: "filter[locationContinent]", in: query, schema: { type: string } }
        - name: filter[metadata]
          in: query
          description: Terms such as `instance_state="idle",slots=8`. Only strings are quoted, and nothing can be escaped.
          schema: { type: string }
      responses:
        "200":
          description: The page.
          content: { application/json: { schema: { $ref: "#/components/schemas/ServerPage" } } }
        default: { $ref: "#/components/responses/Failure" }

  /v1/apps/{app}/services/{dockerService}:
    get:
      operationId: getServer
      summary: One server.
      parameters:
        - $ref: "#/components/parameters/app"
        - $ref: "#/components/parameters/dockerService"
      responses:
        "200": { $ref: "#/components/responses/Server" }
        default: { $ref: "#/components/responses/Failure" }

  /v1/services/{dockerService}/metadata:
    patch:
      operationId: patchMetadata
      summary: Sets the given keys and leaves the rest. There is no condition, so the last writer wins.
      parameters:
        - $ref: "#/components/parameters/dockerService"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [metadata]
              properties:
                metadata: { $ref: "#/components/schemas/Metadata" }
      responses:
        "200": { $ref: "#/components/responses/Server" }
        default: { $ref: "#/components/responses/Failure" }

  /v1/services/{dockerService}/start:
    post:
      operationId: startServer
      summary: Asks for a stopped server to run. The plan may refuse, with 402.
      parameters:
        - $ref: "#/components/parameters/dockerService"
      responses:
        "202": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Failure" }

  /v1/services/{dockerService}/stop:
    post:
      operationId: stopServer
      summary: Asks for a server to stop. It stays in the list.
      parameters:
        - $ref: "#/components/parameters/dockerService"
      responses:
        "202": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Failure" }

  /v1/services/{dockerService}/restart:
    post:
      operationId: restartServer
      summary: Asks for a server to stop and run again, perhaps at another address. The plan may refuse, with 402.
      parameters:
        - $ref: "#/components/parameters/dockerService"
      responses:
        "202": { $ref: "#/components/responses/Later" }
        default: { $ref: "#/components/responses/Failure" }

  /v1/services/{dockerService}/autoscaling/ready:
    post:
      operationId: markServerReady
      x-only-in: 0.9.5
      summary: Tells ODIN's autoscaler that the server is free. It may then remove the server as surplus.
      parameters:
        - $ref: "#/components/parameters/dockerService"
      responses:
        "204": { $ref: "#/components/responses/Noted" }
        default: { $ref: "#/components/responses/Failure" }

  /v1/services/{dockerService}/autoscaling/allocate:
    post:
      operationId: markServerAllocated
      x-only-in: 0.9.5
      summary: Tells ODIN's autoscaler that the server is in play. Expect a second call to succeed too, so it is no lock.
      parameters:
        - $ref: "#/components/parameters/dockerService"
      responses:
        "204": { $ref: "#/components/responses/Noted" }
        default: { $ref: "#/components/responses/Failure" }

  /v1/services/{dockerService}/autoscaling/shutdown:
    post:
      operationId: markServerShutdown
      x-only-in: 0.9.5
      summary: Tells ODIN's autoscaler to replace the server.
      parameters:
        - $ref: "#/components/parameters/dockerService"
      responses:
        "204": { $ref: "#/components/responses/Noted" }
        default: { $ref: "#/components/responses/Failure" }

  /v1/services/{dockerService}/autoscaling/health:
    post:
      operationId: sendServerHeartbeat
      x-only-in: 0.9.5
      summary: A heartbeat, for a deployment whose autoscaler has health checks on.
      parameters:
        - $ref: "#/components/parameters/dockerService"
      responses:
        "204": { $ref: "#/components/responses/Noted" }
        default: { $ref: "#/components/responses/Failure" }

  /v1/app-location-settings/{appLocationSetting}:
    get:
      operationId: getDeployment
      summary: One deployment.
      parameters:
        - $ref: "#/components/parameters/appLocationSetting"
      responses:
        "200": { $ref: "#/components/responses/Deployment" }
        default: { $ref: "#/components/responses/Failure" }
    put:
      operationId: resizeDeployment
      summary: Sets how many servers a deployment has. A lower count may remove any of them. The plan may refuse, with 402.
      parameters:
        - $ref: "#/components/parameters/appLocationSetting"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name, numInstances]
              properties:
                name: { type: string, maxLength: 255, description: Send the present name to keep it. }
                numInstances: { type: integer, minimum: 1 }
      responses:
        "200": { $ref: "#/components/responses/Deployment" }
        default: { $ref: "#/components/responses/Failure" }

  /v1/apps/{app}/location-settings/{appLocationSetting}/services:
    get:
      operationId: listDeploymentServers
      summary: Every server of one deployment, without paging.
      parameters:
        - $ref: "#/components/parameters/app"
        - $ref: "#/components/parameters/appLocationSetting"
      responses:
        "200":
          description: A bare array.
          content: { application/json: { schema: { type: array, items: { $ref: "#/components/schemas/Server" } } } }
        default: { $ref: "#/components/responses/Failure" }

components:
  securitySchemes:
    apiToken: { type: http, scheme: bearer }

  parameters:
    app: { name: app, in: path, required: true, description: ODIN_APP_ID., schema: { type: integer } }
    dockerService:
      { name: dockerService, in: path, required: true, description: A server's id., schema: { type: integer } }
    appLocationSetting:
      { name: appLocationSetting, in: path, required: true, description: A deployment's id., schema: { type: integer } }

  responses:
    Server:
      description: The server, with no wrapper.
      content: { application/json: { schema: { $ref: "#/components/schemas/Server" } } }
    Deployment:
      description: The deployment, with no wrapper.
      content: { application/json: { schema: { $ref: "#/components/schemas/Deployment" } } }
    Later:
      description: Taken on; it happens later. There is no body.
    Noted:
      description: Done. There is no body. A server that is not autoscaled gets 409 instead.
    Failure:
      description: 401, 402, 403, 404, 409 or 422. Expect 429 and 5xx too, whose body need not be JSON.
      content: { application/json: { schema: { $ref: "#/components/schemas/Failure" } } }

  schemas:
    Metadata:
      type: object
      additionalProperties: true

    Server:
      type: object
      description: The real object has more fields. One of them, `env`, can hold secrets, so never pass it on whole.
      required:
        [
          id,
          appLocationSettingId,
          name,
          status,
          status_message,
          isHealthy,
          isStopped,
          isPending,
          isNotFound,
          maintenance,
          ports,
          location,
          metadata,
          createdAt,
          updatedAt,
        ]
      properties:
        id: { type: integer }
        appLocationSettingId: { type: integer, description: Its deployment. }
        name: { type: string }
        status: { type: string, description: "An open set. Known: `running`, `starting`, `stopped`." }
        status_message: { type: [string, "null"] }
        isHealthy: { type: boolean }
        isStopped: { type: boolean }
        isPending: { type: boolean, description: It waits for a machine with room. }
        isNotFound: { type: boolean, description: The cluster has lost it. }
        maintenance: { type: boolean }
        node:
          type: [object, "null"]
          description: Missing until the server has a machine.
          required: [address]
          properties:
            address: { type: string, description: The IP address that players use. }
        dns:
          { type: [string, "null"], x-only-in: 0.9.5, description: "Its host name, if its configuration asks for one." }
        autoscaling:
          type: object
          x-only-in: 0.9.5
          description: What ODIN's autoscaler holds of this server.
          required: [enabled, healthEnabled, status]
          properties:
            enabled: { type: boolean }
            healthEnabled: { type: [boolean, "null"], description: It must send heartbeats. }
            status:
              type: [string, "null"]
              description: "Known: `preparing`, `ready`, `allocated`, `shutdown`, `unhealthy`."
        ports: { type: array, items: { $ref: "#/components/schemas/Port" } }
        location: { $ref: "#/components/schemas/Location" }
        metadata:
          description: When empty, it may also arrive as `[]` or null.
          oneOf:
            - $ref: "#/components/schemas/Metadata"
            - { type: array, maxItems: 0, items: {} }
            - { type: "null" }
        createdAt: { type: [string, "null"], format: date-time }
        updatedAt: { type: [string, "null"], format: date-time }

    Port:
      type: object
      required: [name, protocol, targetPort, publishedPort]
      properties:
        name: { type: string }
        protocol: { type: string, enum: [tcp, udp] }
        targetPort: { type: integer, description: Where the program listens inside its container. }
        publishedPort: { type: [integer, "null"], description: Where the world reaches it; null before one is given. }
        dnsPrivate: { type: boolean, x-only-in: 0.9.5, description: It is never published. }
        dnsHttp: { type: [string, "null"], x-only-in: 0.9.5, description: A whole URL that leads to it. }
        dnsHttps: { type: [string, "null"], x-only-in: 0.9.5, description: "The same, with TLS." }

    Location:
      type: object
      required: [city, country, continent]
      properties:
        city: { type: string }
        country: { type: string }
        continent: { type: string }

    ServerPage:
      type: object
      required: [data, meta]
      properties:
        data: { type: array, items: { $ref: "#/components/schemas/Server" } }
        meta:
          type: object
          required: [current_page, last_page, total]
          properties:
            current_page: { type: integer }
            last_page: { type: integer }
            total: { type: integer }

    Deployment:
      type: object
      description: One server configuration at one location. ODIN's paths call it an app location setting.
      required: [id, name, numInstances, status, statusMessage, maintenance]
      properties:
        id: { type: integer }
        name: { type: string }
        numInstances: { type: integer, description: Stopped servers count too. ODIN's autoscaler ignores it. }
        status: { type: string, description: Any value but `ready` means that a change is under way or has failed. }
        statusMessage: { type: [string, "null"] }
        maintenance: { type: boolean }
        autoScalerEnabled: { type: boolean, x-only-in: 0.9.2, description: ODIN's autoscaler is on. }
        autoscaling:
          type: object
          x-only-in: 0.9.5
          description: The settings of ODIN's autoscaler.
          required: [enabled, healthEnabled, healthPeriodSeconds, healthFailureThreshold]
          properties:
            enabled: { type: boolean }
            healthEnabled: { type: [boolean, "null"] }
            healthPeriodSeconds: { type: [integer, "null"], description: How often each server owes a heartbeat. }
            healthFailureThreshold: { type: [integer, "null"], description: So many misses make a server unhealthy. }

    Failure:
      type: object
      required: [message]
      properties:
        message: { type: string }
        errors:
          type: object
          description: With 422, the complaints about each field.
          additionalProperties: { type: array, items: { type: string } }
