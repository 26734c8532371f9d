// Written by `npm run generate` from openapi/odin-fleet.yaml. Do not edit.

export interface paths {
    "/v1/apps/{app}/services": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** One page of an app's servers. It may lag behind writes. */
        get: operations["listServers"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/v1/apps/{app}/services/{dockerService}": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** One server. */
        get: operations["getServer"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/v1/services/{dockerService}/metadata": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        /** Sets the given keys and leaves the rest. There is no condition, so the last writer wins. */
        patch: operations["patchMetadata"];
        trace?: never;
    };
    "/v1/services/{dockerService}/start": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Asks for a stopped server to run. The plan may refuse, with 402. */
        post: operations["startServer"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/v1/services/{dockerService}/stop": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Asks for a server to stop. It stays in the list. */
        post: operations["stopServer"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/v1/services/{dockerService}/restart": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Asks for a server to stop and run again, perhaps at another address. The plan may refuse, with 402. */
        post: operations["restartServer"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/v1/services/{dockerService}/autoscaling/ready": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Tells ODIN's autoscaler that the server is free. It may then remove the server as surplus. */
        post: operations["markServerReady"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/v1/services/{dockerService}/autoscaling/allocate": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Tells ODIN's autoscaler that the server is in play. Expect a second call to succeed too, so it is no lock. */
        post: operations["markServerAllocated"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/v1/services/{dockerService}/autoscaling/shutdown": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Tells ODIN's autoscaler to replace the server. */
        post: operations["markServerShutdown"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/v1/services/{dockerService}/autoscaling/health": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** A heartbeat, for a deployment whose autoscaler has health checks on. */
        post: operations["sendServerHeartbeat"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/v1/app-location-settings/{appLocationSetting}": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** One deployment. */
        get: operations["getDeployment"];
        /** Sets how many servers a deployment has. A lower count may remove any of them. The plan may refuse, with 402. */
        put: operations["resizeDeployment"];
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/v1/apps/{app}/location-settings/{appLocationSetting}/services": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Every server of one deployment, without paging. */
        get: operations["listDeploymentServers"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
}
export type webhooks = Record<string, never>;
export interface components {
    schemas: {
        Metadata: {
            [key: string]: unknown;
        };
        /** @description The real object has more fields. One of them, `env`, can hold secrets, so never pass it on whole. */
        Server: {
            id: number;
            /** @description Its deployment. */
            appLocationSettingId: number;
            name: string;
            /** @description An open set. Known: `running`, `starting`, `stopped`. */
            status: string;
            status_message: string | null;
            isHealthy: boolean;
            isStopped: boolean;
            /** @description It waits for a machine with room. */
            isPending: boolean;
            /** @description The cluster has lost it. */
            isNotFound: boolean;
            maintenance: boolean;
            /** @description Missing until the server has a machine. */
            node?: {
                /** @description The IP address that players use. */
                address: string;
            } | null;
            /** @description Its host name, if its configuration asks for one. */
            dns?: string | null;
            /** @description What ODIN's autoscaler holds of this server. */
            autoscaling?: {
                enabled: boolean;
                /** @description It must send heartbeats. */
                healthEnabled: boolean | null;
                /** @description Known: `preparing`, `ready`, `allocated`, `shutdown`, `unhealthy`. */
                status: string | null;
            };
            ports: components["schemas"]["Port"][];
            location: components["schemas"]["Location"];
            /** @description When empty, it may also arrive as `[]` or null. */
            metadata: components["schemas"]["Metadata"] | unknown[] | null;
            /** Format: date-time */
            createdAt: string | null;
            /** Format: date-time */
            updatedAt: string | null;
        };
        Port: {
            name: string;
            /** @enum {string} */
            protocol: "tcp" | "udp";
            /** @description Where the program listens inside its container. */
            targetPort: number;
            /** @description Where the world reaches it; null before one is given. */
            publishedPort: number | null;
            /** @description It is never published. */
            dnsPrivate?: boolean;
            /** @description A whole URL that leads to it. */
            dnsHttp?: string | null;
            /** @description The same, with TLS. */
            dnsHttps?: string | null;
        };
        Location: {
            city: string;
            country: string;
            continent: string;
        };
        ServerPage: {
            data: components["schemas"]["Server"][];
            meta: {
                current_page: number;
                last_page: number;
                total: number;
            };
        };
        /** @description One server configuration at one location. ODIN's paths call it an app location setting. */
        Deployment: {
            id: number;
            name: string;
            /** @description Stopped servers count too. ODIN's autoscaler ignores it. */
            numInstances: number;
            /** @description Any value but `ready` means that a change is under way or has failed. */
            status: string;
            statusMessage: string | null;
            maintenance: boolean;
            /** @description ODIN's autoscaler is on. */
            autoScalerEnabled?: boolean;
            /** @description The settings of ODIN's autoscaler. */
            autoscaling?: {
                enabled: boolean;
                healthEnabled: boolean | null;
                /** @description How often each server owes a heartbeat. */
                healthPeriodSeconds: number | null;
                /** @description So many misses make a server unhealthy. */
                healthFailureThreshold: number | null;
            };
        };
        Failure: {
            message: string;
            /** @description With 422, the complaints about each field. */
            errors?: {
                [key: string]: string[];
            };
        };
    };
    responses: {
        /** @description The server, with no wrapper. */
        Server: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                "application/json": components["schemas"]["Server"];
            };
        };
        /** @description The deployment, with no wrapper. */
        Deployment: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                "application/json": components["schemas"]["Deployment"];
            };
        };
        /** @description Taken on; it happens later. There is no body. */
        Later: {
            headers: {
                [name: string]: unknown;
            };
            content?: never;
        };
        /** @description Done. There is no body. A server that is not autoscaled gets 409 instead. */
        Noted: {
            headers: {
                [name: string]: unknown;
            };
            content?: never;
        };
        /** @description 401, 402, 403, 404, 409 or 422. Expect 429 and 5xx too, whose body need not be JSON. */
        Failure: {
            headers: {
                [name: string]: unknown;
            };
            content: {
                "application/json": components["schemas"]["Failure"];
            };
        };
    };
    parameters: {
        /** @description ODIN_APP_ID. */
        app: number;
        /** @description A server's id. */
        dockerService: number;
        /** @description A deployment's id. */
        appLocationSetting: number;
    };
    requestBodies: never;
    headers: never;
    pathItems: never;
}
export type $defs = Record<string, never>;
export interface operations {
    listServers: {
        parameters: {
            query?: {
                perPage?: number;
                /** @description The first page is 1. */
                page?: number;
                /** @description Field names, with a leading `-` for descending. Without it, expect no order. */
                "sort[]"?: string[];
                "filter[status]"?: string;
                "filter[appLocationSettingId]"?: number;
                "filter[locationCity]"?: string;
                "filter[locationCountry]"?: string;
                "filter[locationContinent]"?: string;
                /** @description Terms such as `instance_state="idle",slots=8`. Only strings are quoted, and nothing can be escaped. */
                "filter[metadata]"?: string;
            };
            header?: never;
            path: {
                /** @description ODIN_APP_ID. */
                app: components["parameters"]["app"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description The page. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["ServerPage"];
                };
            };
            default: components["responses"]["Failure"];
        };
    };
    getServer: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description ODIN_APP_ID. */
                app: components["parameters"]["app"];
                /** @description A server's id. */
                dockerService: components["parameters"]["dockerService"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            200: components["responses"]["Server"];
            default: components["responses"]["Failure"];
        };
    };
    patchMetadata: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description A server's id. */
                dockerService: components["parameters"]["dockerService"];
            };
            cookie?: never;
        };
        requestBody: {
            content: {
                "application/json": {
                    metadata: components["schemas"]["Metadata"];
                };
            };
        };
        responses: {
            200: components["responses"]["Server"];
            default: components["responses"]["Failure"];
        };
    };
    startServer: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description A server's id. */
                dockerService: components["parameters"]["dockerService"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            202: components["responses"]["Later"];
            default: components["responses"]["Failure"];
        };
    };
    stopServer: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description A server's id. */
                dockerService: components["parameters"]["dockerService"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            202: components["responses"]["Later"];
            default: components["responses"]["Failure"];
        };
    };
    restartServer: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description A server's id. */
                dockerService: components["parameters"]["dockerService"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            202: components["responses"]["Later"];
            default: components["responses"]["Failure"];
        };
    };
    markServerReady: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description A server's id. */
                dockerService: components["parameters"]["dockerService"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            204: components["responses"]["Noted"];
            default: components["responses"]["Failure"];
        };
    };
    markServerAllocated: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description A server's id. */
                dockerService: components["parameters"]["dockerService"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            204: components["responses"]["Noted"];
            default: components["responses"]["Failure"];
        };
    };
    markServerShutdown: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description A server's id. */
                dockerService: components["parameters"]["dockerService"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            204: components["responses"]["Noted"];
            default: components["responses"]["Failure"];
        };
    };
    sendServerHeartbeat: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description A server's id. */
                dockerService: components["parameters"]["dockerService"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            204: components["responses"]["Noted"];
            default: components["responses"]["Failure"];
        };
    };
    getDeployment: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description A deployment's id. */
                appLocationSetting: components["parameters"]["appLocationSetting"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            200: components["responses"]["Deployment"];
            default: components["responses"]["Failure"];
        };
    };
    resizeDeployment: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description A deployment's id. */
                appLocationSetting: components["parameters"]["appLocationSetting"];
            };
            cookie?: never;
        };
        requestBody: {
            content: {
                "application/json": {
                    /** @description Send the present name to keep it. */
                    name: string;
                    numInstances: number;
                };
            };
        };
        responses: {
            200: components["responses"]["Deployment"];
            default: components["responses"]["Failure"];
        };
    };
    listDeploymentServers: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                /** @description ODIN_APP_ID. */
                app: components["parameters"]["app"];
                /** @description A deployment's id. */
                appLocationSetting: components["parameters"]["appLocationSetting"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description A bare array. */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Server"][];
                };
            };
            default: components["responses"]["Failure"];
        };
    };
}
